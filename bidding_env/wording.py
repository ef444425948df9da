"""Numbers as people read them, for sentences and tables."""

import math


def number(value: float | None, digits: int = 5) -> str:
    """A number for people: `digits` significant ones, but never cut before the point."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(value)))
    if not -5 < size < 13:
        return f"{value:.1e}"
    text = f"{value:,.{max(digits - 1 - size, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def money(value: float | None, scale: float, digits: int = 5) -> str:
    """An amount, without the digits that are only rounding beside amounts of size `scale`."""
    if value is not None and 0 < abs(scale) < math.inf:
        decimals = 7 - math.floor(math.log10(abs(scale)))
        if abs(value) < 10.0 ** (digits - 1 - decimals) or decimals < 0:  # or it would round twice
            value = round(value, decimals)
    return number(value, digits)


def ratio(value: float | None) -> str:
    """An index of about the size of 1, to three decimals at most."""
    return number(None if value is None else round(value, 3), 3)


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "n/a"
    if abs(share) < 1e-5:
        return "<0.001%" if share > 1e-9 else "0%"
    return f"{number(100 * share, 3 if abs(share) >= 0.01 else 2)}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
