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
from .files import Spelling
from .fleet_file import read_fleet
from .load_table import read_load_table
from .options import overlay, spelling_of
from .ownership import Owners, assign_owners, bidders, group_name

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
    arguments = dict(locals())
    options = {key: value for key, value in arguments.items() if value is not None}
    del options["source"]
    options.pop("network", None)
    for key in options.keys() & {"group_by", "sheet"}:
        if not isinstance(options[key], str):
            raise InputError(f"{key} is {options[key]!r}; give a name")
    if isinstance(source, str) and source == "paper":
        source = _paper()
    if isinstance(source, Market):
        return _changed(source, options, network)
    path, name = _locate(source)
    if path.suffix.lower() == ".toml":
        from .market_file import read_market_file

        draft = read_market_file(path, options, network)
    else:
        draft = read_fleet(path, spelling_of(options), group_by, network)
    settings = overlay(draft.settings, options)
    if draft.from_workbook:
        settings.pop("sheet", None)  # it named the fleet's sheet, not the load's
    with located(path) if "owners" not in options else nullcontext():
        firms = _firms(draft, settings)
    fields = _fields(settings, None, draft.notes)
    if "demand" not in fields:
        raise InputError(
            f"{path} gives no demand; add --demand MW, --demand-range LOW,HIGH or --load FILE"
        )
    with located(name):
        notes = list(dict.fromkeys(draft.notes))
        market = Market(firms, network=draft.network, name=name, notes=notes, **fields)
        return _checked(market, settings)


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


def _changed(market: Market, options: dict[str, Any], network: bool) -> Market:
    if network and market.network is None:
        raise InputError(
            f"the market {market.name!r} has no buses or lines; leave out --network, or give a "
            "MATPOWER case or a market file that has them"
        )
    notes: list[str] = []
    changes = _fields(options, market.load, notes)
    if options.keys() & {"group_by", "owners"}:
        plants = [Plant(x, firm.name) for firm in market.firms for x in firm.plants or (firm,)]
        if "group_by" in options:
            choice("--group-by column", options["group_by"].casefold(), ["bus"])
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


def _checked(market: Market, settings: dict[str, Any]) -> Market:
    if "mechanism" in settings:
        find_mechanism(None, market)  # a misspelt name should fail now, not after a solve
    return market


def _firms(draft: Draft, settings: dict[str, Any]) -> list[Firm]:
    if "owners" in settings:
        spelling = dataclasses.replace(spelling_of(settings), sheet=None)
        assign_owners(draft, settings["owners"], spelling)
    return bidders(draft)


def _fields(
    settings: dict[str, Any], present: LoadProfile | RandomDemand | None, notes: list[str]
) -> dict[str, Any]:
    """The `Market` fields that `settings` give. `present` is the load that a market has now."""
    fields = {key: settings[key] for key in _FIELDS if key in settings}
    load = _given_load(settings, spelling_of(settings), notes)
    if "load_scale" in settings:
        load = _scaled(load or present, number("--load-scale", settings["load_scale"], above=True))
        notes.append(f"The load was multiplied by {settings['load_scale']:g}.")
    if load is not None:
        fields = {"demand": load.mean, **fields, "load": load}
    return fields


def _given_load(
    settings: dict[str, Any], spelling: Spelling, notes: list[str]
) -> LoadProfile | RandomDemand | None:
    load, train, test = (settings.get(key) for key in ("load", "train", "test"))
    if load is not None and "demand_range" in settings:
        raise InputError("--load and --demand-range both say how demand varies; give one")
    if isinstance(load, str | os.PathLike):
        return read_load_table(Path(load), spelling, train, test, notes)
    if train is not None or test is not None:
        raise InputError("--train and --test choose dates of a load table; name one with --load")
    if "demand_range" in settings:
        try:
            low, high = settings["demand_range"]
        except (TypeError, ValueError):
            raise InputError(
                f"--demand-range is {settings['demand_range']!r}; give the lowest and highest MW"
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
    return LoadProfile(load.train * factor, load.test * factor, load.label)
