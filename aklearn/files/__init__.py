"""The files that users write: problems and tables."""
