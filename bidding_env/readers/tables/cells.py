"""A table's cells under their headings, and messages that point at them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ...errors import InputError, listed
from ..draft import quoted
from .headings import Heading
from .numerals import EITHER, Numeral, read_numeral

_MARK_NAMES = {".": "point", ",": "comma"}


@dataclass
class InputTable:
    """Every row is as wide as `headings`, and `lines` holds its number in the file.

    A workbook has no `separator`.
    """

    place: str
    headings: list[Heading]
    rows: list[list[str]]
    lines: list[int]
    separator: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def find(self, keys: Collection[str]) -> int | None:
        """The one column that has any of these names."""
        found = [k for k, heading in enumerate(self.headings) if heading.key in keys]
        if len(found) > 1:
            raise InputError(
                f"{self.place}: the columns {self.names(found)} give the same thing; keep one"
            )
        return found[0] if found else None

    def first(self, keys: Sequence[str]) -> int | None:
        """The column with the earliest of these names."""
        return next((k for key in keys if (k := self.find([key])) is not None), None)

    def names(self, columns: Sequence[int] | None = None, most: int = 12) -> str:
        chosen = self.headings if columns is None else [self.headings[k] for k in columns]
        return listed([quoted(heading.text) for heading in chosen], most)

    def keep(self, rows: Sequence[int]) -> None:
        self.rows, self.lines = [self.rows[k] for k in rows], [self.lines[k] for k in rows]

    def at(self, row: int | None, column: int | None = None) -> str:
        place = self.place if row is None else f"{self.place}, row {self.lines[row]}"
        if column is None:
            return place
        text = self.headings[column].text
        return f"{place}, column {quoted(text) if text else column + 1}"

    def fault(self, row: int, column: int, cause: str) -> InputError:
        """`cause` continues a sentence that begins with the cell's value."""
        cell = self.rows[row][column]
        return InputError(f"{self.at(row, column)}: {quoted(cell) if cell else 'the cell'} {cause}")

    def numbers(
        self, columns: Sequence[int], words: dict[int, dict[str, float]] | None = None
    ) -> dict[int, list[float]]:
        """The columns' finite values, read together so that any cell can settle the decimal mark.

        `words` gives, by column, the lower-case words that stand for a value there.
        """
        cells = {
            column: [self._numeral(row, column, allowed) for row in range(len(self.rows))]
            for column in columns
            for allowed in [(words or {}).get(column, {})]
        }
        for column, numerals in cells.items():
            self._refuse_mixed_currencies(column, numerals)
        comma = self._decimal_mark(cells) == ","
        return {k: [x.comma if comma else x.point for x in column] for k, column in cells.items()}

    def _numeral(self, row: int, column: int, words: dict[str, float]) -> Numeral:
        cell = self.rows[row][column]
        numeral = read_numeral(cell)
        if numeral is not None and math.isfinite(numeral.point):
            return numeral
        if (value := words.get(cell.casefold())) is not None:
            return Numeral(value, value)
        wanted = "a number, or inf for no limit" if "inf" in words else "a finite number"
        if cell:
            raise self.fault(row, column, f"is not a number; give {wanted}, without a unit")
        formula = "" if self.separator else " (a formula needs the workbook calculated and saved)"
        raise self.fault(row, column, f"is empty; give {wanted}{formula}")

    def _refuse_mixed_currencies(self, column: int, numerals: list[Numeral]) -> None:
        first = next((x.currency for x in numerals if x.currency), None)
        for row, numeral in enumerate(numerals):
            if numeral.currency not in (None, first):
                raise self.fault(row, column, f"is not in {first} as above; use one currency")

    def _decimal_mark(self, cells: dict[int, list[Numeral]]) -> str | None:
        seen: dict[str, tuple[int, int]] = {}
        for column, numerals in cells.items():
            for row, numeral in enumerate(numerals):
                if numeral.mark and numeral.mark not in seen:
                    seen[numeral.mark] = row, column
        ambiguous = seen.pop(EITHER, None)
        mark = self.decimal or next(iter(seen), None)
        for other, cell in seen.items():
            if mark and other != mark:
                source = "--decimal asks for"
                if not self.decimal:
                    row, column = seen[mark]
                    source = f"{quoted(self.rows[row][column])} in row {self.lines[row]} has"
                raise self.fault(
                    *cell,
                    f"needs a decimal {_MARK_NAMES[other]}, but {source} a decimal "
                    f"{_MARK_NAMES[mark]}; use one throughout",
                )
        if mark is None and ambiguous:
            for column, numerals in cells.items():
                for row, numeral in enumerate(numerals):
                    # Between commas, 1.234 is how every program writes a fraction.
                    usual = self.separator == "," and "," not in self.rows[row][column]
                    if numeral.mark == EITHER and not usual:
                        raise self.fault(
                            row,
                            column,
                            f"is ambiguous: {numeral.point:g} or {numeral.comma:g}; "
                            "name the decimal mark with --decimal . or --decimal ,",
                        )
        return mark
