"""A study from a TOML file."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

from ..errors import InputError, choice, integer
from ..learning.plan import Training
from ..model.market import Market
from ..readers import PRESETS, load_market
from .study import MAX_RUNS, Study

FORMAT = 1
MAX_BYTES = 1_000_000
_DEFAULTS: dict[str, Any] = {
    "format": FORMAT,
    "markets": ["paper"],
    "mechanisms": None,
    "phi": [None],
    "agents": [],
    "seeds": 3,
    "training": {},
}


def read_study_file(path: Path) -> Study:
    """Paths inside it are relative to the file."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes")
        raw = path.read_bytes()
        wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        return _study(tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig")), path.parent)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from error
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from error


def _study(given: dict[str, Any], folder: Path) -> Study:
    for key in given:
        choice("key", key, _DEFAULTS)
    data = {**_DEFAULTS, **given}
    if integer("format", data["format"]) > FORMAT:
        raise InputError(f"format is {data['format']}; upgrade bidding-env to read it")
    markets: dict[str, Market] = {}
    for entry in _items(data, "markets", str, dict):
        label, market = _market({"source": entry} if isinstance(entry, str) else entry, folder)
        for phi in _items(data, "phi", str, int, float, list, type(None)):
            name = label if phi is None else f"{label}, phi {phi}"
            _add(markets, "market", name, market if phi is None else market.replace(phi=phi))
    variants: dict[str, Training] = {}
    tables = _items(data, "training", dict)
    for k, table in enumerate(tables, 1):
        name = str(table.get("name", f"training {k}" if len(tables) > 1 else ""))
        options = {key: value for key, value in table.items() if key != "name"}
        _add(variants, "training", name, Training.of(options))
    if data["mechanisms"] is None:
        data["mechanisms"] = ["uniform", *(market.mechanism for market in markets.values())]
    seeds = data["seeds"]
    if not isinstance(seeds, list):
        seeds = range(integer("seeds", seeds, 1, MAX_RUNS))
    return Study(
        markets,
        variants,
        list(dict.fromkeys(_items(data, "mechanisms", str))),
        list(dict.fromkeys(_items(data, "agents", str))),
        list(dict.fromkeys(integer("a seed", seed, 0) for seed in seeds)),
    )


def _items(data: dict[str, Any], key: str, *kinds: type) -> list[Any]:
    """A key's list; a single value stands for a list of one."""
    items = data[key] if isinstance(data[key], list) else [data[key]]
    for item in items:
        if type(item) not in kinds:
            wanted = "tables" if kinds[0] is dict else "names in quotes"
            raise InputError(f"{key} holds {item!r}; give {wanted}")
    return list(items)


def _add(labelled: dict[str, Any], kind: str, label: str, value: Any) -> None:
    if label in labelled:
        raise InputError(f"two {kind} entries are called {label!r}; give each its own name")
    labelled[label] = value


def _market(entry: dict[str, Any], folder: Path) -> tuple[str, Market]:
    known = ["name", *inspect.signature(load_market).parameters]
    options = {choice("market option", key, known): value for key, value in entry.items()}
    if "mechanism" in options:
        raise InputError(
            f"a market has the mechanism {options['mechanism']!r}; list it under mechanisms, which "
            "apply to every market"
        )
    label = options.pop("name", None)
    for key in ("source", "load", "owners"):
        if isinstance(options.get(key), str) and not (key == "source" and options[key] in PRESETS):
            options[key] = folder / options[key]
    market = load_market(**options)
    return str(label or market.name), market
