"""Cost curves as kernels see them.

A table has a row per piece, firm after firm: the output at which the piece starts, the marginal
cost there, its slope, and the cost so far. Two more columns give, in row i, firm i's first and last
row; one array is quicker to pass than several. Where a fleet has costs of another form, the table
is the list of its `Cost` objects, and the same kernels run as Python.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled import allocating, helper, kernel

START, MARGINAL, SLOPE, TOTAL, _FIRST, _LAST = range(6)


def make_table(firms: list[Floats]) -> Floats:
    """The table for each firm's rows of pieces."""
    counts = np.array([len(rows) for rows in firms])
    table = np.zeros((counts.sum(), 6))
    table[:, :_FIRST] = np.concatenate(firms)
    table[: len(firms), _FIRST] = counts.cumsum() - counts
    table[: len(firms), _LAST] = counts.cumsum() - 1
    return table


@helper
def _rows_of(table: Floats, firm: int) -> tuple[int, int]:
    return int(table[firm, _FIRST]), int(table[firm, _LAST])


@helper
def _piece_ending_at(table: Any, firm: int, output: float) -> int:
    low, high = _rows_of(table, firm)
    while low < high:
        middle = (low + high + 1) // 2
        if table[middle, START] < output:
            low = middle
        else:
            high = middle - 1
    return low


@helper
def _piece(table: Floats, k: int) -> tuple[Any, ...]:
    return table[k, START], table[k, MARGINAL], table[k, SLOPE], table[k, TOTAL]


@helper
def _along(piece: tuple[Any, ...], output: float) -> Any:
    extra = output - piece[START]
    return piece[TOTAL] + extra * (piece[MARGINAL] + 0.5 * piece[SLOPE] * extra)


@helper
def _total(table: Any, firm: int, output: float) -> Any:
    return _along(_piece(table, _piece_ending_at(table, firm, output)), output)


@helper
def _fill_totals(table: Any, firm: int, dispatch: Floats, costs: Floats) -> None:
    first, last = _rows_of(table, firm)
    if first == last:  # with no piece to look for, the loop vectorises
        piece = _piece(table, first)
        for k in range(len(costs)):
            costs[k] = _along(piece, dispatch[k, firm])
    else:
        for k in range(len(costs)):
            costs[k] = _total(table, firm, dispatch[k, firm])


@helper
def _marginal(table: Any, firm: int, output: float) -> Any:
    k = _piece_ending_at(table, firm, output)
    return table[k, MARGINAL] + table[k, SLOPE] * (output - table[k, START])


@helper
def _crossing(table: Any, firm: int, height: float, fall: float, low: float, high: float) -> Any:
    k, last = _rows_of(table, firm)
    top = last
    while k < top:
        middle = (k + top + 1) // 2
        if table[middle, MARGINAL] <= height - fall * table[middle, START]:
            k = middle
        else:
            top = middle - 1
    room = height - fall * table[k, START] - table[k, MARGINAL]
    if room < 0:
        return low
    closing = table[k, SLOPE] + fall
    output = table[k, START] + room / closing if closing > 0 else np.inf
    if k < last:
        output = min(output, table[k + 1, START])
    return min(max(output, low), high)


def cost_at(table: Any, firm: int, output: float) -> Any:
    """C(q)."""
    if isinstance(table, list):
        return float(table[firm].total(output))
    return _total(table, firm, output)


def fill_costs(table: Any, firm: int, dispatch: Floats, costs: Floats) -> None:
    """Write the firm's C(q) in each market into `costs`."""
    if isinstance(table, list):
        costs[:] = table[firm].total(dispatch[:, firm])
    else:
        _fill_totals(table, firm, dispatch, costs)


def marginal_at(table: Any, firm: int, output: float) -> Any:
    """C'(q), from the left at a kink."""
    if isinstance(table, list):
        return table[firm].marginal(output)
    return _marginal(table, firm, output)


def crossing_at(table: Any, firm: int, height: float, fall: float, low: float, high: float) -> Any:
    """The largest q from `low` to `high` with C'(q) <= height - fall * q, or else `low`."""
    if isinstance(table, list):
        return table[firm].crossing(height, fall, low, high)
    return _crossing(table, firm, height, fall, low, high)


helper(cost_at, _total)
helper(fill_costs, _fill_totals)
helper(marginal_at, _marginal)
helper(crossing_at, _crossing)


@kernel
@allocating
def totals(table: Any, dispatch: Floats) -> Floats:
    result = np.empty(dispatch.shape)
    for firm in range(dispatch.shape[1]):
        fill_costs(table, firm, dispatch, result[:, firm])
    return result


@kernel
@allocating
def marginals(table: Any, dispatch: Floats) -> Floats:
    result = np.empty(dispatch.shape)
    for market in range(dispatch.shape[0]):
        for firm in range(dispatch.shape[1]):
            result[market, firm] = marginal_at(table, firm, dispatch[market, firm])
    return result


@kernel
@allocating
def supplies(table: Any, capacities: Floats, price: Floats, demand: Floats) -> Floats:
    result = np.empty((len(price), len(capacities)))
    for market in range(len(price)):
        for firm in range(len(capacities)):
            limit = capacities[firm] if capacities[firm] < np.inf else demand[market]
            result[market, firm] = crossing_at(table, firm, price[market], 0.0, 0.0, limit)
    return result
