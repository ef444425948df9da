"""Load tables, and their division into a period for training and one for judging."""

import re
from datetime import date
from pathlib import Path

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..model.demand import Calendar, LoadProfile
from .draft import counted, located, quoted
from .options import MarketOptions
from .tables.cells import InputTable
from .tables.dates import read_period
from .tables.headings import Heading
from .tables.layout import read_table
from .tables.numerals import read_numeral
from .tables.timeline import Timeline, dated_columns, read_timeline, tells_time

_LOAD = {"load", "demand", "consumption", "last", "verbrauch"}
_UNITS = {"mw", "kw", "gw", "mwh", "kwh", "gwh"}
_TOTAL = re.compile(r"(total|system|sum)(load|demand)?|(load|demand)(total|sum)")
_AREA = re.compile(r"\d+|(area|zone|region|bus|node)\w*")
_NOT_AN_AREA = re.compile(
    "forecast|actual|dayahead|realtime|peak|max|min$|^min|mean|net(load|demand)|residual|factor"
    "|shed|total|price|cost|temp|wind|solar|scenario|high|^low|low$"
)


def read_load_table(path: Path, options: MarketOptions, notes: list[str]) -> LoadProfile:
    train, test = options.train, options.test
    table = read_table(path, options, lambda x: tells_time(x) or _names_load(x))
    _supply_missing_header(table)
    if len(table.rows) > 1 and table.rows[-1][0].casefold() in ("total", "sum"):
        table.notes.append(f"Row {table.lines[-1]} of {path.name} was skipped as its total.")
        table.keep(range(len(table.rows) - 1))
    dated = dated_columns(table)
    others = [k for k, x in enumerate(table.headings) if not (tells_time(x) or k in dated)]
    others = [k for k in others if table.headings[k].text]
    columns = _load_columns(table, others)
    ignored = [k for k in others if k not in columns]
    timeline = read_timeline(table, options.date_order, labelled=bool(ignored))
    load = _load(table, columns, timeline)
    if len(columns) > 1:
        table.notes.append(f"The load is the sum of the columns {table.names(columns)}.")
    if ignored:
        table.notes.append(f"Ignored in {path.name}: {table.names(ignored)}.")
    notes += table.notes
    with located(path):
        if timeline is None:
            learning, judging = _periods(len(load), None, train, test, notes)
        else:
            load = load[timeline.order]
            learning, judging = _periods(len(load), timeline.days, train, test, notes)
        times = None if timeline is None else timeline.times
        calendar = Calendar(load, np.flatnonzero(learning), np.flatnonzero(judging), times)
        return LoadProfile.of(calendar, path.name)


def _names_load(heading: Heading) -> bool:
    return bool(_LOAD.intersection(heading.words)) or heading.key in _UNITS


def _supply_missing_header(table: InputTable) -> None:
    """A bare column of numbers has no header, so its first number is a load."""
    texts = [heading.text for heading in table.headings]
    if any(tells_time(x) or _names_load(x) for x in table.headings) or not read_numeral(texts[-1]):
        return
    if not texts[0]:
        return  # an unnamed index beside numbered areas
    if len(texts) > 1:
        raise InputError(
            f"{table.place} has no header; add one, such as 'time,load', or 'load' for one column"
        )
    table.headings = [Heading.of("load")]
    table.rows.insert(0, texts)
    table.lines.insert(0, table.lines[0] - 1)


def _load_columns(table: InputTable, others: list[int]) -> list[int]:
    if not others:
        raise InputError(f"{table.place} has only {table.names()}; add a column 'load' in MW")
    keys = {k: table.headings[k].key for k in others}
    totals = [k for k in others if _TOTAL.fullmatch(keys[k])]
    plain = [k for k in others if keys[k] in _LOAD | _UNITS]
    named = [k for k in others if _names_load(table.headings[k])]
    for candidates in (totals, named, others):
        if len(candidates) == 1 and (candidates is not others or _could_be_load(keys[others[0]])):
            return candidates
    areas = named or [k for k in others if _AREA.fullmatch(keys[k])]
    if not named and table.find(["period"]) is not None:
        areas = others  # RTS-GMLC's layout, where areas may have names
    if len(plain) == 1 and not any(_could_be_load(keys[k]) for k in named if k not in plain):
        return plain
    distinct = len({table.headings[k].text for k in areas}) == len(areas)
    if areas and distinct and not plain and all(_could_be_load(keys[k]) for k in areas):
        return areas
    raise InputError(
        f"{table.place}: cannot tell which of the columns {table.names()} is the load; call it "
        "'total load', or call those to add up 'load north', 'load south' and so on"
    )


def _could_be_load(key: str) -> bool:
    return not _NOT_AN_AREA.search(key)


def _load(table: InputTable, columns: list[int], timeline: Timeline | None) -> Floats:
    load = np.zeros(len(table.rows))
    for column, values in table.numbers(columns).items():
        heading = table.headings[column]
        with located(table.at(None, column)):
            factor = heading.to_mw()
        if heading.is_energy and timeline:
            factor /= timeline.hours
        elif heading.is_energy:
            table.notes.append("The load has no times, so each row's energy is taken as an hour's.")
        if factor != 1:
            table.notes.append(
                f"The column {quoted(heading.text)} was multiplied by {factor:g} to give MW."
            )
        with np.errstate(over="ignore", invalid="ignore"):
            load += factor * np.array(values)
    bad = ~((load > 0) & (load < 1e15))
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"{table.at(row)}, column {table.names(columns)}: the load is {load[row]:g} MW; give "
            "a real demand above zero, or remove the row"
        )
    return load


def _periods(
    count: int, days: list[date] | None, train: str | None, test: str | None, notes: list[str]
) -> tuple[Bools, Bools]:
    """Which rows are for training, and which for judging."""
    if train is None and test is None:
        if count < 2:
            raise InputError("one row cannot serve both training and judging; use --demand")
        start = count * 3 // 4
        since = f", from {days[start]}," if days else ""
        choose = "; --train and --test choose other periods" if days else ""
        notes.append(f"The last quarter of the load{since} is held out for judging{choose}.")
        return np.arange(count) < start, np.arange(count) >= start
    if days is None:
        raise InputError("the table has no dates for --train or --test; add a column 'date'")
    given = {"--train": train, "--test": test}
    spans = {option: read_period(option, x) for option, x in given.items() if x is not None}
    if len(spans) == 2 and max(x[0] for x in spans.values()) <= min(x[1] for x in spans.values()):
        raise InputError(
            f"--train {train} and --test {test} overlap; both ends of a period are inside it, and "
            "no day may be in both"
        )
    covered = f"the load runs from {days[0]} to {days[-1]}"
    rows = {}
    for option, (first, last) in spans.items():
        rows[option] = np.array([first <= day <= last for day in days])
        if not rows[option].any():
            raise InputError(f"{option} {given[option]} holds no row; {covered}")
        if len(spans) == 1 and rows[option].all():
            raise InputError(f"{option} {given[option]} leaves no row for the other use; {covered}")
    learning = rows["--train"] if train is not None else ~rows["--test"]
    judging = rows["--test"] if test is not None else ~learning
    if unused := int((~learning & ~judging).sum()):
        notes.append(f"Left out {counted(unused, 'row')} of the load, in neither period.")
    return learning, judging
