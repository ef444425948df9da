"""Column headings: the name in any spelling, and the unit that follows it."""

import math
import re
import unicodedata
from dataclasses import dataclass

from ...errors import InputError

_CURRENCY_CODES = "usd|eur|gbp|chf|jpy|cny|rmb|inr|aud|cad|nzd|sek|nok|dkk|pln|czk|brl|zar|krw|mxn"
CURRENCY = rf"(?:us|au?|ca?|nz|r)?\$|[€£¥₹₩]|{_CURRENCY_CODES}|kr\.?|zł"

_MONEY = re.compile(rf"{CURRENCY}|euros?|dollars?|us|currency")
_POWER = re.compile(r"([kmgt]?)w(?:e|el)?(2?hr?2?|2)?")
_IN_MW = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_MONEY_SCALES = {"k": 1e3} | dict.fromkeys(("¢", "c", "ct", "cent", "cents", "p", "pence"), 0.01)
_FILLERS = {"/", "per", "in", "h", "hr", "hour", "net", "gross", "e", "el"}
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
    def is_energy(self) -> bool:
        return any(_POWER.fullmatch(word) and "h" in word for word in self._with_unit_as_name)

    @property
    def _with_unit_as_name(self) -> tuple[str, ...]:
        return self.words + self.unit if _POWER.fullmatch(self.key) else self.unit

    def to_mw(self) -> float:
        """The factor that turns the column into MW."""
        words = [word for word in self._with_unit_as_name if word not in _FILLERS]
        sizes = [_IN_MW[match[1]] for word in words if (match := _POWER.fullmatch(word))]
        if len(sizes) != len(words) or len(sizes) > 1:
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
        return InputError(
            f"the unit {' '.join(self.unit)!r} cannot be converted; give the column in {wanted} "
            "and say so in its heading"
        )


def _starts_unit(word: str) -> bool:
    return not word.isalnum() or word in ("ct", "cents") or is_unit(word)


def is_unit(text: str) -> bool:
    """Whether `text` names money or power and holds nothing else that is not part of a unit."""
    words = _WORD.findall(unicodedata.normalize("NFKC", text).casefold())
    words = [w for w in words if w not in _FILLERS and w not in "(["]
    named = [w for w in words if _MONEY.fullmatch(w) or (len(w) > 1 and _POWER.fullmatch(w))]
    rest = set(words) - set(named) - _MONEY_SCALES.keys() - {"2", "2h", "mmbtu", "btu"}
    return bool(named) and not rest
