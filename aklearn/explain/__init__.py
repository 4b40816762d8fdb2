"""What a trained surrogate says beyond the number, at no further model calls."""

from aklearn.explain.explanation import Explanation, Mode

__all__ = ["Explanation", "Mode"]
