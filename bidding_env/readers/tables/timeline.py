"""When each row of a load table applies."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..draft import counted
from .cells import InputTable
from .dates import read_clock, read_month, read_times
from .headings import Heading

_CALENDAR = ("year", "month", "day")
_SLOTS = ("period", "hour", "hourending", "hourofday", "he", "interval", "settlementperiod")
_COUNTERS = ("index", "t", "step", "round", "row", "no", "id", "unnamed0", "weekday", "minute")
_MOMENTS = {"date", "time", "datetime", "timestamp", "snapshot", "snapshots", "datum", "zeit"}


def tells_time(heading: Heading) -> bool:
    return heading.key in _CALENDAR + _SLOTS + _COUNTERS or _is_moment(heading)


def _is_moment(heading: Heading) -> bool:
    if heading.key.startswith(("realtime", "timezone")):
        return False
    return bool(_MOMENTS.intersection(heading.words)) or heading.key.endswith("date")


@dataclass(frozen=True)
class Timeline:
    """The rows in order of time, with their dates, and the hours that each one covers."""

    order: list[int]
    days: list[date]
    hours: float
    times: NDArray[np.datetime64]


def dated_columns(table: InputTable) -> list[int]:
    """The columns that hold dates, whatever their headings."""
    looks_dated = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}(?![\d.,])")
    return [
        k
        for k, (heading, cell) in enumerate(zip(table.headings, table.rows[0], strict=True))
        if _is_moment(heading) or looks_dated.match(cell)
    ]


def read_timeline(table: InputTable, date_order: str | None, labelled: bool) -> Timeline | None:
    """None if the table has no dates. `labelled`: it has columns that may tell rows apart."""
    dated = dated_columns(table)
    clocks = [k for k in dated if not read_clock(table.rows[0][k]).before and table.rows[0][k]]
    times, counters = _calendar_times(table), []
    for column in dated:
        if times is None and column not in clocks:
            times = read_times(table, column, date_order)
        if table.rows[0][column].isdigit() and len(table.rows[0][column]) < 3:
            counters.append(column)
    if times is None:
        counter = dated[0] if dated else table.first((*_SLOTS, "t", "step", "round"))
        if labelled and counter is not None:
            for row, (above, cells) in enumerate(pairwise(table.rows), 1):
                if cells[counter] == above[counter]:
                    raise _repeat(table, row, row - 1)
        return None
    slots = [(0.0, 0.0)] * len(times)
    within = next((k for k in (*clocks, table.first(_SLOTS), *counters) if k is not None), None)
    if within is not None and all(time.hour == time.minute == 0 for time in times):
        minute = table.find(["minute"])
        slots = [
            (_slot(table, row, within), 0.0 if minute is None else _slot(table, row, minute))
            for row in range(len(times))
        ]
    stamps = list(zip(times, slots, strict=True))
    timed = any(time.hour or time.minute or any(slot) for time, slot in stamps)
    if timed or labelled:
        _refuse_repeats(table, stamps)
    order = sorted(range(len(stamps)), key=stamps.__getitem__)
    if order != list(range(len(order))):
        table.notes.append("The load's rows were put in order of time.")
    days = [times[row].date() for row in order]
    moments = sorted(set(times))
    steps = Counter(later - earlier for earlier, later in pairwise(moments))
    step = min(steps, key=lambda x: (-steps[x], x), default=timedelta(hours=1))
    if gaps := sum(count for length, count in steps.items() if length > 1.5 * step):
        table.notes.append(f"The load has {counted(gaps, 'gap')} in time; none was filled in.")
    hours = step / timedelta(hours=1)
    per_day = Counter(times).most_common(1)[0][1]
    if per_day > 1 and (hours >= 24 or len(moments) == 1):  # numbered periods within each date
        hours = 24 / per_day if per_day > 25 else 1.0
    first = min(slot for slot, _ in slots)
    length = 1.0 if within in clocks else hours
    starts = [t.timestamp() + 3600 * length * (x - first) + 60 * m for t, (x, m) in stamps]
    return Timeline(order, days, hours, np.array(starts)[order].astype("datetime64[s]"))


def _calendar_times(table: InputTable) -> list[datetime] | None:
    year, month, day = (table.find([key]) for key in _CALENDAR)
    if year is None or month is None or day is None:
        return None
    times = []
    for row, cells in enumerate(table.rows):
        texts = [re.sub(r"[.,]0+$", "", cells[k]) for k in (year, month, day)]
        try:
            number = int(texts[1]) if texts[1].isdigit() else read_month(texts[1]) or 0
            times.append(
                datetime(
                    int(re.sub(r"\D(?=\d{3}$)", "", texts[0])), number, int(texts[2]), tzinfo=UTC
                )
            )
        except (ValueError, OverflowError):
            raise InputError(
                f"{table.at(row)}, columns {table.names([year, month, day])}: "
                f"{'-'.join(texts)!r} is not a date; correct it"
            ) from None
    return times


def _slot(table: InputTable, row: int, column: int) -> float:
    cell = table.rows[row][column]
    if re.fullmatch(r"\d+([.,]\d+)?", cell):
        return float(cell.replace(",", "."))
    clock = read_clock(cell)
    if clock.before or not cell:
        raise table.fault(row, column, "is not a time of day; give 13:00, or the period's number")
    return clock.time / timedelta(hours=1)


def _refuse_repeats(table: InputTable, stamps: list[tuple[datetime, tuple[float, float]]]) -> None:
    """A table with a row per area and hour would otherwise pass for a longer, lower load."""
    first: dict[object, int] = {}
    for row, (time, slot) in enumerate(stamps):
        earlier = first.setdefault((time, slot), row)
        # Clocks go back early on a Sunday, so that hour does come twice.
        clock_change = time.weekday() == 6 and 1 <= time.hour + slot[0] <= 3
        if earlier != row and not clock_change:
            raise _repeat(table, row, earlier)


def _repeat(table: InputTable, row: int, earlier: int) -> InputError:
    return InputError(
        f"{table.at(row)}: the time is the same as in row {table.lines[earlier]}; give one row for "
        "each time, with a column for each area, and call any column of periods 'hour' or 'period'"
    )
