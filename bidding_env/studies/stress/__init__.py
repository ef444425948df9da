"""Where each mechanism breaks. To add a test, write its file and list it in `scorecard.TESTS`."""

from .scorecard import stress

__all__ = ["stress"]
