"""Markets from presets and files."""

from .loading import PRESETS, MarketLike, load_market

__all__ = ["PRESETS", "MarketLike", "load_market"]
