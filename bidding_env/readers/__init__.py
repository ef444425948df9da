"""Markets from presets and files.

`formats/` has a file for each format, `hourly/` reads load and availability, and `tables/` finds
the cells, headings and times in a table.
"""

from typing import TYPE_CHECKING

from .options import OPTION_NAMES, PATH_OPTIONS, paths_from

# Loaded on first use, so that the command line can list the options without importing the model.
if TYPE_CHECKING:
    from .loading import PRESETS, MarketLike, load_market
    from .summary import Summary, summarise
else:
    import lazy_loader

    __getattr__, _, _ = lazy_loader.attach(
        __name__,
        submod_attrs={
            "loading": ["PRESETS", "MarketLike", "load_market"],
            "summary": ["Summary", "summarise"],
        },
    )

__all__ = [
    "OPTION_NAMES",
    "PATH_OPTIONS",
    "PRESETS",
    "MarketLike",
    "Summary",
    "load_market",
    "paths_from",
    "summarise",
]
