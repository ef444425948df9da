"""Dates and times in their usual spellings, and periods of dates."""

import calendar
import re
import unicodedata
from datetime import UTC, date, datetime, timedelta, timezone
from typing import NamedTuple

from ...errors import InputError
from ..options import DATE_ORDERS
from .cells import InputTable

# English, German, French and Spanish, by the letters that tell the months apart.
_MONTHS = (
    "jan|ene", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:(?<![\d:+./-])(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?=\s*[ap]\.?m))"
    r"|(?<=^\d{8})[t ]?(\d\d)(\d\d)?(\d\d)?)\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[a-z]{1,3}t|uhr)?\s*(?:([-+])(\d\d?):?(\d\d)?)?$"
)
_NOISE = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th|t$)|\b(of|at|de)\b")
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Clock(NamedTuple):
    """A time of day, and the text before it. A time without an offset is taken as UTC."""

    before: str
    time: timedelta = timedelta()
    zone: timezone = UTC


def read_clock(text: str) -> Clock:
    # Of an interval, "start - end", the start.
    text = re.sub(r"(?<=:\d\d) - .*", "", unicodedata.normalize("NFKC", text[:100]).casefold())
    match = _CLOCK.search(text)
    if not match:
        return Clock(text)
    hour, minute, second = (int(match[k] or match[k + 3] or 0) for k in (1, 2, 3))
    offset = timedelta(hours=int(match[9] or 0), minutes=int(match[10] or 0))
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59 or offset.days:
        return Clock(text)
    if match[7]:
        hour = hour % 12 + 12 * (match[7] == "p")
    time = timedelta(hours=hour, minutes=minute, seconds=second)
    return Clock(text[: match.start()], time, timezone(-offset if match[8] == "-" else offset))


def read_month(word: str) -> int | None:
    return next((k for k, names in enumerate(_MONTHS, 1) if re.match(names, word.casefold())), None)


def read_times(table: InputTable, column: int, order: str | None) -> list[datetime] | None:
    """A column's moments, or None if it only counts the rows."""
    cells = [row[column] for row in table.rows]
    if all(re.fullmatch(r"\d{1,13}([.,]\d+)?", cell) for cell in cells):
        values = [float(cell.replace(",", ".")) for cell in cells]
        low, high = min(values), max(values)
        if low < 20_000:
            return None
        if high < 80_000:
            table.notes.append("The load's dates were read as spreadsheet day numbers.")
            return [_EXCEL_EPOCH + timedelta(minutes=round(x * 1440)) for x in values]
        for unit in (1, 1000):
            # 1980 to 2030, a range that leaves out dates written as 2024013113.
            if 3.1e8 * unit < low and high < 1.9e9 * unit:
                table.notes.append("The load's dates were read as Unix times, in UTC.")
                return [_UNIX_EPOCH + timedelta(seconds=x / unit) for x in values]
    clocks = [read_clock(cell) for cell in cells]
    days = _days(table, column, [clock.before for clock in clocks], order)
    return [datetime(*days[x.before].timetuple()[:3], tzinfo=x.zone) + x.time for x in clocks]


def _days(table: InputTable, column: int, texts: list[str], order: str | None) -> dict[str, date]:
    """Each text's date, in the one order of day, month and year that suits the whole column."""
    orders = [order] if order else list(DATE_ORDERS)
    readings: dict[str, dict[str, date]] = {}
    for row, text in enumerate(texts):
        if text not in readings:
            readings[text] = _readings(text, order)
            if not readings[text]:
                raise table.fault(row, column, "is not a date; write it as 2024-01-31 13:00")
            orders = [x for x in orders if x in readings[text]]
            if not orders:
                source = f"--date-order {order}" if order else "the dates above it"
                raise table.fault(row, column, f"does not fit {source}; use one order throughout")
    for text, days in readings.items():
        if len({days[x] for x in orders}) > 1:
            raise table.fault(
                texts.index(text),
                column,
                f"is ambiguous: {' or '.join(str(days[x]) for x in orders)}; choose with "
                f"--date-order {' or '.join(orders)}",
            )
    return {text: days[orders[0]] for text, days in readings.items()}


def _readings(text: str, asked: str | None) -> dict[str, date]:
    """The date under each order in which `text` is one."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\s*$", r"\1-\2-\3", _NOISE.sub(" ", text))
    parts = re.findall(r"[0-9]+|[^\W\d_年月日]+", text)
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) != 3 or len(words) > 1:
        return {}
    year_first = len(parts[0]) == 4 and parts[0].isdecimal()
    if words:
        month, (day, year) = read_month(words[0]), [x for x in parts if x.isdecimal()]
        if year_first or (asked == "ymd" and len(year) < 4):
            day, year = year, day
        spelt = dict.fromkeys(DATE_ORDERS, (year, str(month or 0), day))
    elif year_first:
        spelt = dict.fromkeys(DATE_ORDERS, (parts[0], parts[1], parts[2]))
    else:
        a, b, c = parts
        spelt = {"dmy": (c, b, a), "mdy": (c, a, b)}
        if asked == "ymd" or "-" in text:  # a short year comes first only between dashes
            spelt["ymd"] = (a, b, c)
    return {order: found for order, fields in spelt.items() if (found := _date(*fields))}


def _date(year: str, month: str, day: str) -> date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        result = date(int(year) + century, int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return result if len(year) in (2, 4) and 1 < result.year < 9999 else None


def read_period(option: str, text: object) -> tuple[date, date]:
    """The first and last day of `2020-01-01..2020-09-30`, `2020-10..`, `2020` and the like."""
    start, dots, end = str(text).partition("..")
    try:
        first = _span(start)[0] if start.strip() or not dots else date.min
        last = _span(end if dots else start)[1] if end.strip() or not dots else date.max
    except ValueError:
        raise InputError(
            f"{option} is {text!r}; give real dates, as in 2020-01-01..2020-09-30"
        ) from None
    if first > last:
        raise InputError(f"{option} is {text!r}, which ends before it starts; swap the dates")
    return first, last


def _span(text: str) -> tuple[date, date]:
    match = re.fullmatch(r"(\d{4})(?:-(\d\d?)(?:-(\d\d?))?)?", text.strip())
    if not match:
        raise ValueError(text)
    year, month = int(match[1]), int(match[2] or 12)
    last = date(year, month, int(match[3] or calendar.monthrange(year, month)[1]))
    return date(year, int(match[2] or 1), int(match[3] or 1)), last
