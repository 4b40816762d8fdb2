"""Judges a surrogate, an interval or a stop rule on stored calls, with no simulator and no luck of the path."""
