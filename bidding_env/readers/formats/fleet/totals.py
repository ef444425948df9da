"""Totals and subtotals in a fleet table. A firm may be called Total, so a row must also add up."""

import re
from collections.abc import Mapping, Sequence

from ....errors import listed
from ...tables.cells import InputTable
from ...tables.numerals import Numeral, read_numeral
from .columns import COSTS

_TOTAL = re.compile(r"\b(totals?|sum|summe|gesamt)\b")
_NEVER_A_NAME = re.compile(r"\b(sub-? ?total|grand total|zwischensumme)\b|^(average|mean)\W*$")


def drop_totals(table: InputTable, roles: Mapping[str, int]) -> None:
    labels = {roles[role] for role in ("firm", "plant") if role in roles}
    labels |= set() if 0 in roles.values() else {0}
    texts = [" ".join(cells[k] for k in labels).casefold().strip() for cells in table.rows]
    suspects = {
        row
        for row, text in enumerate(texts)
        if _TOTAL.search(text) or _NEVER_A_NAME.search(text) or (labels and not text)
    }
    if not 0 < len(suspects) <= 1000:
        return
    plants = [row for row in range(len(texts)) if row not in suspects]
    totals, doubtful = set(), []
    for row in sorted(suspects):
        bare = any(_TOTAL.fullmatch(table.rows[row][k].casefold().rstrip(":")) for k in labels)
        numbers = [table.rows[row][roles[x]] for x in (*COSTS, "capacity") if x in roles]
        lacks_number = bare and not all(numbers)
        if (
            _NEVER_A_NAME.search(texts[row])
            or lacks_number
            or _adds_up(table, roles, row, plants, suspects)
        ):
            totals.add(row)
        elif bare:
            doubtful.append(str(table.lines[row]))
    if doubtful:
        table.notes.append(
            f"Read as a plant, since it is not the sum of other rows: row {listed(doubtful)}, "
            "which is called a total."
        )
    if 0 < len(totals) < len(texts):
        lines = listed([str(table.lines[row]) for row in sorted(totals)])
        table.notes.append(f"In {table.name}, skipped as a total: row {lines}.")
        table.keep([row for row in range(len(texts)) if row not in totals])


def _adds_up(
    table: InputTable, roles: Mapping[str, int], row: int, plants: list[int], suspects: set[int]
) -> bool:
    """Whether the row sums all plants, those just above or below it, or those of its firm."""
    start = max((k for k in suspects if k < row), default=-1)
    stop = min((k for k in suspects if k > row), default=len(table.rows))
    groups = [plants, range(start + 1, row), range(row + 1, stop), range(row)]
    groups = [group for group in groups if len(group) > 1]
    if (firm := roles.get("firm")) is not None:
        own = table.rows[row][firm].casefold()
        names = {own, _TOTAL.sub("", own).strip(" :")}
        groups.append([k for k in plants if table.rows[k][firm].casefold() in names])
    sized = "capacity" in roles and read_numeral(table.rows[row][roles["capacity"]])
    for column in (roles[x] for x in (["capacity"] if sized else COSTS) if x in roles):
        total = read_numeral(table.rows[row][column])
        for group in groups:
            parts = [read_numeral(table.rows[k][column]) for k in group]
            if total and _is_sum(total, [x for x in parts if x], whole_numbers=bool(sized)):
                return True
    return False


def _is_sum(total: Numeral, parts: Sequence[Numeral], whole_numbers: bool) -> bool:
    """To within rounding, under either decimal mark, which is not settled yet."""
    pairs = (total.point, sum(x.point for x in parts)), (total.comma, sum(x.comma for x in parts))
    slack = 0.5 * (len(parts) + 1) if whole_numbers else 0.0
    return any(b > 0 and abs(a - b) <= max(1e-3 * b, min(slack, 0.02 * b)) for a, b in pairs)
