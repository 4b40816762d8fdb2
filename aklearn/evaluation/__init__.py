"""The one door to the true model: budget, cache, journal, workers and failed calls."""
