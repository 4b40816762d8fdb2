"""A real solver."""
