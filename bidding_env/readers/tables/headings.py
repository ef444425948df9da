"""Column headings: the name in any spelling, and the unit that follows it."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace

from ...errors import InputError

_CURRENCY_CODES = "usd|eur|gbp|chf|jpy|cny|rmb|inr|aud|cad|nzd|sek|nok|dkk|pln|czk|brl|zar|krw|mxn"
CURRENCY = rf"(?:us|au?|ca?|nz|r)?\$|[€£¥₹₩]|{_CURRENCY_CODES}|kr\.?|zł"

_MONEY = re.compile(rf"{CURRENCY}|euros?|dollars?|us|currency")
_POWER = re.compile(r"([kmgt]?)w(?:e|el)?(2?hr?2?|2)?")
_IN_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MONEY_SCALES = {"k": 1e3} | dict.fromkeys(("¢", "c", "ct", "cent", "cents", "p", "pence"), 0.01)
_FILLERS = {"/", "per", "in", "h", "hr", "hour", "net", "gross", "e", "el"}
_SPELT = {
    x.lower(): x for x in ("MW", "MWh", "kW", "kWh", "GW", "MMBtu", "Btu", "GJ", "EUR", "USD")
}
_FUEL_UNITS = ("mmbtu", "btu", "gj", "kj", "kg", "lb", "lbs", "t")
# Beside a unit of power, these change its size. Other words there only describe the column.
_RESCALES = re.compile(r"thousands?|millions?|tsd|mio|k|x|x?10+|x?1e\d|0{3,}|%|pu|[$€£¥]|eur|usd")
_WORD = re.compile(r"[^\W_]+|[$€£¥₹₩¢%/(\[]")


@dataclass(frozen=True)
class Heading:
    """`Fuel Price ($/MMBtu)` has the words `fuel`, `price` and the unit `$`, `/`, `mmbtu`."""

    text: str
    words: tuple[str, ...]
    unit: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> "Heading":
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
        words = _WORD.findall(spaced.casefold())
        end = next((k for k, w in enumerate(words) if k and _starts_unit(w)), len(words))
        if end > 1 and end < len(words) and words[end - 1] in ("in", "per"):
            end -= 1
        name = tuple(word for word in words[:end] if word.isalnum())
        return cls(text, name, tuple(word for word in words[end:] if word not in "(["))

    @property
    def key(self) -> str:
        return "".join(self.words)

    @property
    def letters(self) -> str:
        """The whole heading, unit and all, without spaces or capitals."""
        return "".join(self.words + self.unit)

    def in_unit(self, unit: str) -> "Heading":
        """The same heading with the unit that the user states."""
        return replace(self, words=self.words or ("",), unit=Heading.of(f"x ({unit})").unit)

    @property
    def power_unit(self) -> str | None:
        """The unit of power or energy that the heading names, such as `kWh`."""
        match = next(filter(None, map(_POWER.fullmatch, self.stated_unit)), None)
        if match is None:
            return None
        return f"{match[1].upper().replace('K', 'k')}W{'h' if 'h' in match[0] else ''}"

    @property
    def is_energy(self) -> bool:
        per_hour = "/h" in "".join(self.unit)
        return (self.power_unit or "").endswith("h") and not per_hour

    @property
    def unit_text(self) -> str:
        """The unit for a reader, as in `$/MWh`."""
        text = " ".join(_SPELT.get(word, word) for word in self.unit)
        return text.replace(" / ", "/")

    @property
    def is_percent(self) -> bool:
        return bool({"%", "percent"}.intersection(self.words + self.unit))

    @property
    def stated_unit(self) -> tuple[str, ...]:
        """The unit, which in a heading such as `MW` is also the name."""
        return self.unit or (self.words if _POWER.fullmatch(self.key) else ())

    def to_mw(self) -> float:
        """The factor that turns the column into MW."""
        words = [word for word in self.stated_unit if word not in _FILLERS]
        sizes = [_IN_MW[match[1]] for word in words if (match := _POWER.fullmatch(word))]
        divided = re.search(r"(/|\bper) (?!h\b|hr\b|hour\b)", " ".join(self.unit))
        if (words and len(sizes) != 1) or divided or any(map(_RESCALES.fullmatch, words)):
            raise self._unknown_unit("MW, kW or GW")
        return math.prod(sizes)

    def to_money_per_mw(self, power: int) -> float:
        """The factor that turns the column into a coefficient of `q ** power`, with q in MW."""
        money, sizes, divided = 1.0, [], False
        for word in self.unit:
            if match := _POWER.fullmatch(word):
                sizes.append(_IN_MW[match[1]])
            elif word in _MONEY_SCALES and not divided:
                money *= _MONEY_SCALES[word]
            elif not (
                word in _FILLERS
                or _MONEY.fullmatch(word)
                or (sizes and word in (str(power), f"{power}h"))
            ):
                raise self._unknown_unit("money per MWh or per kWh")
            divided = divided or word in ("/", "per")
        if len(sizes) not in (0, 1, power):
            raise self._unknown_unit("money per MWh or per kWh")
        return money / (sizes[0] ** power if len(sizes) == 1 else math.prod(sizes))

    def _unknown_unit(self, wanted: str) -> InputError:
        return InputError(f"the unit {' '.join(self.unit)!r} cannot be converted to {wanted}")


def _starts_unit(word: str) -> bool:
    return not word.isalnum() or word in ("ct", "cents", *_FUEL_UNITS) or is_unit(word)


def is_unit(text: str) -> bool:
    """Whether `text` names money or power and holds nothing else that is not part of a unit."""
    words = _WORD.findall(unicodedata.normalize("NFKC", text).casefold())
    words = [w for w in words if w not in _FILLERS and w not in "(["]
    named = [w for w in words if _MONEY.fullmatch(w) or (len(w) > 1 and _POWER.fullmatch(w))]
    rest = set(words) - set(named) - _MONEY_SCALES.keys() - {"2", "2h", "mmbtu", "btu"}
    return bool(named) and not rest
