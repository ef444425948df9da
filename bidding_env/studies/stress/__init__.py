"""The robustness benchmark: where each mechanism breaks. One module per family of tests."""

from .scorecard import stress

__all__ = ["stress"]
