"""Markets from presets and files."""

from .loading import PRESETS, load_market

__all__ = ["PRESETS", "load_market"]
