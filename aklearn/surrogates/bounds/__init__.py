"""Calls that give only a bound: on a plateau, rounded, or diverged."""
