"""Moved to `bidding_env.wording`."""

from ..wording import counted as counted
from ..wording import money as money
from ..wording import number as number
from ..wording import percent as percent
from ..wording import ratio as ratio
