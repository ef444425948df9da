"""`load_market`: from a preset, a file or a market, with options, to a market."""

import dataclasses
import os
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ..auction.mechanisms import find_mechanism
from ..errors import InputError, choice, number, unknown
from ..model.costs import Quadratic
from ..model.demand import LoadProfile, RandomDemand
from ..model.firm import Firm
from ..model.market import Market
from .draft import Draft, Plant, located
from .formats import read_source
from .load_table import read_load_table
from .options import MarketOptions, Owners
from .ownership import assign_owners, bidders, group_name

MarketLike = Market | str | os.PathLike[str]
PRESETS = ("paper", "duopoly", "portfolios", "elastic", "random-demand", "three-bus", "example")
_FIELDS = ("demand", "demand_slope", "price_cap", "phi", "mechanism", "sole_bidder_transfer")


def load_market(
    source: MarketLike = "paper",
    *,
    demand: float | None = None,
    demand_slope: float | None = None,
    price_cap: float | None = None,
    phi: float | str | Sequence[float] | None = None,
    mechanism: str | None = None,
    network: bool = False,
    group_by: str | None = None,
    owners: Owners | None = None,
    load: str | os.PathLike[str] | LoadProfile | RandomDemand | None = None,
    load_scale: float | None = None,
    train: str | None = None,
    test: str | None = None,
    demand_range: Sequence[float] | None = None,
    sole_bidder_transfer: float | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Market:
    """The market that `source` describes. Options override it; None leaves one as it is.

    Args:
        source: a name in `PRESETS`, a `Market`, or the path of a fleet table (CSV, TSV, xlsx), a
            MATPOWER case (.m) or a market file (.toml).
        demand, demand_slope, price_cap, phi, mechanism, sole_bidder_transfer: as in `Market`.
        network: clear over the buses and lines of a MATPOWER case or a market file.
        group_by: `bus`, `area` or a column; plants that share its value are one firm.
        owners: each firm's plants by name, or a table with the columns `plant` and `firm`.
        load: demand that changes between rounds: a load table, or the object itself. Unless
            `demand` is given too, the market's demand is its mean.
        load_scale: a factor on every value of the load.
        train, test: periods of a load table, as in `2020-01-01..2020-09-30`, both ends included.
        demand_range: the lowest and highest demand, drawn uniformly each round.
        sheet: the sheet to read, where several of a workbook's could be meant.
        encoding, decimal, date_order: for text that is ambiguous, as in `cp1250`, `,` and `dmy`.

    Raises:
        InputError: with the place, the cause and the way out.
    """
    options = MarketOptions(
        demand=demand,
        demand_slope=demand_slope,
        price_cap=price_cap,
        phi=phi,
        mechanism=mechanism,
        network=bool(network),
        group_by=group_by,
        owners=owners,
        load=load,
        load_scale=load_scale,
        train=train,
        test=test,
        demand_range=demand_range,
        sole_bidder_transfer=sole_bidder_transfer,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        date_order=date_order,
    )
    if isinstance(source, str) and source == "paper":
        source = _paper()
    return _changed(source, options) if isinstance(source, Market) else _read(source, options)


def _read(source: object, given: MarketOptions) -> Market:
    path, name = _locate(source)
    draft = read_source(path, given)
    options = given.over(draft.options)
    if draft.from_workbook:
        options = dataclasses.replace(options, sheet=None)  # the fleet's sheet, not the load's
    with located(path) if given.owners is None else nullcontext():
        firms = _firms(draft, options)
    fields = _fields(options, None, draft.notes)
    if "demand" not in fields:
        raise InputError(
            f"{path} gives no demand; add --demand MW, --demand-range LOW,HIGH or --load FILE"
        )
    with located(name):
        notes = list(dict.fromkeys(draft.notes))
        market = Market(firms, network=draft.network, name=name, notes=notes, **fields)
        return _checked(market, options)


def _paper() -> Market:
    slopes = (0.001, 0.005, 0.005)
    firms = [Firm(f"Firm {k}", Quadratic(slope / 2, 10)) for k, slope in enumerate(slopes, 1)]
    return Market(firms, 10000, name="paper")


def _locate(source: object) -> tuple[Path, str]:
    if isinstance(source, str) and source in PRESETS:
        return Path(__file__).with_name("presets") / f"{source}.toml", source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the market is {source!r}; give a preset's name, a path or a Market")
    path = Path(source)
    if isinstance(source, str) and not (path.suffix or path.parent.name or os.path.exists(source)):
        raise InputError(f"{unknown('market', source, PRESETS)}, or give the path of a file")
    return path, path.name


def _changed(market: Market, options: MarketOptions) -> Market:
    if options.network and market.network is None:
        raise InputError(
            f"the market {market.name!r} has no buses or lines; leave out --network, or give a "
            "MATPOWER case or a market file that has them"
        )
    notes: list[str] = []
    changes = _fields(options, market.load, notes)
    if options.given & {"group_by", "owners"}:
        plants = [Plant(x, firm.name) for firm in market.firms for x in firm.plants or (firm,)]
        if options.group_by is not None:
            choice("--group-by column", options.group_by.casefold(), ["bus"])
            for unit in (unit for unit, _ in plants if unit.bus is None):
                raise InputError(f"{unit.name} has no bus to group by; use --owners")
            plants = [Plant(unit, group_name("bus", str(unit.bus))) for unit, _ in plants]
        changes["firms"] = _firms(Draft(plants, notes, network=market.network), options)
    if not changes:
        return market
    market = market.replace(**changes)
    if notes:
        market = market.replace(notes=list(dict.fromkeys([*market.notes, *notes])))
    return _checked(market, options)


def _checked(market: Market, options: MarketOptions) -> Market:
    if options.mechanism is not None:
        find_mechanism(None, market)  # a misspelt name should fail now, not after a solve
    return market


def _firms(draft: Draft, options: MarketOptions) -> list[Firm]:
    if options.owners is not None:
        assign_owners(draft, options.owners, dataclasses.replace(options, sheet=None))
    return bidders(draft)


def _fields(
    options: MarketOptions, present: LoadProfile | RandomDemand | None, notes: list[str]
) -> dict[str, Any]:
    """The `Market` fields that `options` give. `present` is the load that a market has now."""
    fields = {key: getattr(options, key) for key in _FIELDS if key in options.given}
    load = _given_load(options, notes)
    if options.load_scale is not None:
        load = _scaled(load or present, number("--load-scale", options.load_scale, above=True))
        notes.append(f"The load was multiplied by {options.load_scale:g}.")
    if load is not None:
        fields = {"demand": load.mean, **fields, "load": load}
    return fields


def _given_load(options: MarketOptions, notes: list[str]) -> LoadProfile | RandomDemand | None:
    load, train, test = options.load, options.train, options.test
    if load is not None and options.demand_range is not None:
        raise InputError("--load and --demand-range both say how demand varies; give one")
    if isinstance(load, str | os.PathLike):
        return read_load_table(Path(load), options, notes)
    if train is not None or test is not None:
        raise InputError("--train and --test choose dates of a load table; name one with --load")
    if options.demand_range is not None:
        try:
            low, high = options.demand_range
        except (TypeError, ValueError):
            raise InputError(
                f"--demand-range is {options.demand_range!r}; give the lowest and highest MW"
            ) from None
        return RandomDemand(low, high)
    if not isinstance(load, LoadProfile | RandomDemand | None):
        raise InputError(
            f"load is a {type(load).__name__}; give a path, a LoadProfile or a RandomDemand"
        )
    return load


def _scaled(load: LoadProfile | RandomDemand | None, factor: float) -> LoadProfile | RandomDemand:
    if load is None:
        raise InputError("--load-scale has no load to scale; add --load, or set --demand instead")
    if isinstance(load, RandomDemand):
        return RandomDemand(load.low * factor, load.high * factor)
    calendar = dataclasses.replace(load.calendar, demand=load.calendar.demand * factor)
    return LoadProfile.of(calendar, load.label)
