"""The stop rules of active methods. Combine them with ``&`` and ``|``."""

from aklearn.active.stop import BetaBounds, BetaStability, Gamma, Interval, Step, Threshold

__all__ = ["BetaBounds", "BetaStability", "Gamma", "Interval", "Step", "Threshold"]
