"""Estimators of a failure probability.

Each takes a vectorised function of u and an ``rng``, and does not know whether that is the true model or a
surrogate. Each is a generator of ever better estimates, so whoever stops it still holds the latest.
"""
