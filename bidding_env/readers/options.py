"""The options of a market. `load_market`, the command line and market files all take these."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeAlias, TypeVar, cast, get_args

from ..errors import InputError, choice

if TYPE_CHECKING:
    from ..model.demand import LoadProfile, RandomDemand

DATE_ORDERS = ("dmy", "mdy", "ymd")

TableSource: TypeAlias = str | os.PathLike[str]
Owners: TypeAlias = Mapping[str, Sequence[str]] | TableSource
Value = TypeVar("Value")


class Form(Enum):
    """How an option's value is written on the command line and in a market file."""

    NUMBER = auto()
    SWITCH = auto()
    TEXT = auto()
    RANGE = auto()
    PHI = auto()
    TABLE = auto()
    OWNERS = auto()


class Option(NamedTuple):
    """An option without `help` is not on the command line."""

    form: Form
    help: str | None


@dataclass(frozen=True, kw_only=True)
class MarketOptions:
    """What a caller or a file says about a market. None says nothing."""

    demand: Annotated[float | None, Option(Form.NUMBER, "Demand in MW, at a price of zero.")] = None
    demand_slope: Annotated[
        float | None, Option(Form.NUMBER, "MW of demand lost per unit of price.")
    ] = None
    price_cap: Annotated[
        float | None,
        Option(Form.NUMBER, "The price at which load is shed. With capacities: 1000 by default."),
    ] = None
    phi: Annotated[
        float | str | Sequence[float] | None,
        Option(
            Form.PHI,
            "A number, one per firm, or self-sufficient (default), no-loss, per-firm, online.",
        ),
    ] = None
    # Each command has its own option for this, since some take several mechanisms.
    mechanism: Annotated[str | None, Option(Form.TEXT, None)] = None
    network: Annotated[
        bool, Option(Form.SWITCH, "Clear by DC power flow, with a price at each bus.")
    ] = False
    group_by: Annotated[
        str | None,
        Option(Form.TEXT, "Make one firm of the plants that share this column, or bus, or area."),
    ] = None
    owners: Annotated[
        Owners | None, Option(Form.OWNERS, "A table that gives each plant's firm.")
    ] = None
    load: Annotated[
        "TableSource | LoadProfile | RandomDemand | None",
        Option(Form.TABLE, "A table of hourly load, as the demand."),
    ] = None
    load_scale: Annotated[float | None, Option(Form.NUMBER, "Multiply that load by this.")] = None
    train: Annotated[
        str | None,
        Option(Form.TEXT, "The period of the load to train on, as 2020-01-01..2020-09-30."),
    ] = None
    test: Annotated[str | None, Option(Form.TEXT, "The period of the load to judge on.")] = None
    demand_range: Annotated[
        Sequence[float] | None,
        Option(Form.RANGE, "LOW,HIGH: draw each round's demand from this range."),
    ] = None
    sole_bidder_transfer: Annotated[
        float | None, Option(Form.NUMBER, "The transfer to a firm whose rivals all bid zero.")
    ] = None
    sheet: Annotated[str | None, Option(Form.TEXT, "The sheet of a workbook.")] = None
    encoding: Annotated[
        str | None, Option(Form.TEXT, "A table's text encoding, if it is guessed wrongly.")
    ] = None
    decimal: Annotated[
        str | None, Option(Form.TEXT, "A table's decimal mark, if it is ambiguous.")
    ] = None
    date_order: Annotated[
        str | None, Option(Form.TEXT, "The order of day and month in dates, if it is ambiguous.")
    ] = None

    def __post_init__(self) -> None:
        for name, value in (("group_by", self.group_by), ("sheet", self.sheet)):
            if not isinstance(value, str | None):
                raise InputError(f"{name} is {value!r}; give a name")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is {self.decimal!r}; give '.' or ','")
        if self.date_order is not None:
            choice("--date-order", self.date_order, DATE_ORDERS)
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"--encoding is {self.encoding!r}; give one such as utf-8, utf-16 or cp1252"
                ) from None

    @property
    def given(self) -> set[str]:
        """The names of the options that say something."""
        return {x.name for x in fields(self) if getattr(self, x.name) is not x.default}

    def over(self, below: "MarketOptions") -> "MarketOptions":
        """These options, with those of a file `below` wherever these say nothing."""
        given = self.given
        set_aside = {name for ours, theirs in _REPLACES if ours & given for name in theirs}
        kept = below.given - given - set_aside
        return replace(self, **{name: getattr(below, name) for name in kept})


OPTIONS: Mapping[str, Option] = MappingProxyType(
    {field.name: get_args(field.type)[1] for field in fields(MarketOptions)}
)
OPTION_NAMES = tuple(OPTIONS)
PATH_OPTIONS = tuple(name for name, x in OPTIONS.items() if x.form in (Form.TABLE, Form.OWNERS))

# Giving any option on the left sets aside the file's options on the right.
_REPLACES = (
    ({"load", "demand_range"}, {"load", "demand_range", "demand", "load_scale", "train", "test"}),
    ({"train", "test"}, {"train", "test"}),
    ({"group_by", "owners"}, {"group_by", "owners"}),
)


def paths_from(folder: Path, options: Mapping[str, Value]) -> dict[str, Value]:
    """The options that a file in `folder` gives, with their paths starting from that folder."""

    def moved(value: object) -> object:
        if isinstance(value, list):
            return [moved(item) for item in value]
        return beside(folder, value) if isinstance(value, str) else value

    return {
        name: cast(Value, moved(value)) if name in PATH_OPTIONS else value
        for name, value in options.items()
    }


def beside(folder: Path, name: str) -> Path:
    """A file that another file names, perhaps with the backslashes of Windows."""
    return folder / name.replace("\\", "/")
