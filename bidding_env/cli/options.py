"""The options that every command with a market shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..errors import InputError
from .output import quiet_for_json

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]

_MARKET = Annotated[
    str,
    typer.Argument(metavar="[MARKET]", help="A preset, a fleet table, a MATPOWER case or TOML."),
]
_OPTIONS: dict[str, tuple[Any, str]] = {
    "demand": (float, "Demand in MW, at a price of zero."),
    "demand_slope": (float, "MW of demand lost per unit of price."),
    "price_cap": (float, "The price at which load is shed. With capacities: 1000 by default."),
    "phi": (
        str,
        "A number, one per firm, or self-sufficient (default), no-loss, per-firm, online.",
    ),
    "network": (bool, "Clear by DC power flow, with a price at each bus."),
    "group_by": (str, "Make one firm of the plants that share this column, or bus, or area."),
    "owners": (str, "A table that gives each plant's firm."),
    "demand_range": (str, "LOW,HIGH: draw each round's demand from this range."),
    "load": (str, "A table of hourly load, as the demand."),
    "load_scale": (float, "Multiply that load by this."),
    "train": (str, "The period of the load to train on, as 2020-01-01..2020-09-30."),
    "test": (str, "The period of the load to judge on."),
    "sole_bidder_transfer": (float, "The transfer to a firm whose rivals all bid zero."),
    "sheet": (str, "The sheet of a workbook."),
    "encoding": (str, "A table's text encoding, if it is guessed wrongly."),
    "decimal": (str, "A table's decimal mark, if it is ambiguous."),
    "date_order": (str, "The order of day and month in dates, if it is ambiguous."),
}


def numbers(flag: str, text: str) -> list[float]:
    """The numbers in a comma-separated option."""
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} is {text!r}; give numbers separated by commas") from None


def names(text: str) -> list[str]:
    """The items of a comma-separated option. Commas inside brackets belong to their item."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return list(dict.fromkeys(item.strip() for item in items))


def takes_market(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a `Market`, by MARKET and the market options."""

    @functools.wraps(command)
    def with_market(source: str, **given: Any) -> None:
        from ..readers import load_market

        options = {name: given.pop(name) for name in _OPTIONS}
        if options["demand_range"] is not None:
            options["demand_range"] = numbers("--demand-range", options["demand_range"])
        if options["phi"] is not None and not options["phi"][:1].isalpha():
            values = numbers("--phi", options["phi"])
            options["phi"] = values[0] if len(values) == 1 else values
        with quiet_for_json(given["as_json"]):
            command(load_market(source, **options), **given)

    def parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default
        )

    own = list(inspect.signature(command).parameters.values())[1:]
    parameters = [parameter("source", _MARKET, "paper")]
    parameters += [parameter(p.name, p.annotation, p.default) for p in own]
    for name, (kind, text) in _OPTIONS.items():
        option = typer.Option("--" + name.replace("_", "-"), help=text)
        if kind is bool:
            parameters.append(parameter(name, Annotated[bool, option], False))
        else:
            parameters.append(parameter(name, Annotated[kind | None, option], None))
    with_market.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_market.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_market
