"""Markets from presets and files.

`formats/` has a file for each format, and `tables/` finds the cells, headings and dates in a table.
"""

from typing import TYPE_CHECKING

from .options import OPTION_NAMES, PATH_OPTIONS, paths_from

# Loaded on first use, so that the command line can list the options without importing the model.
if TYPE_CHECKING:
    from .loading import PRESETS, MarketLike, load_market
else:
    import lazy_loader

    __getattr__, _, _ = lazy_loader.attach(
        __name__, submod_attrs={"loading": ["PRESETS", "MarketLike", "load_market"]}
    )

__all__ = ["OPTION_NAMES", "PATH_OPTIONS", "PRESETS", "MarketLike", "load_market", "paths_from"]
