"""Whole methods on sets of problems."""
