"""Costs from heat rates and fuel prices, in the layout of RTS-GMLC's gen.csv."""

import math
from itertools import count, takewhile

from ...errors import InputError
from ...model.costs import Cost, Flat, PiecewiseLinear
from ..draft import located
from ..tables.cells import InputTable

_ABSENT = dict.fromkeys(("", "na", "n/a", "#n/a", "nan"), math.nan)


class HeatRates:
    """`HR_incr_k` is the heat rate in BTU/kWh from `Output_pct_(k-1)` to `Output_pct_k`."""

    NOTE = (
        "Marginal cost is the incremental heat rate (BTU/kWh) x the fuel price / 1000 + VOM. "
        "Fuel burnt at minimum output beyond that rate counts as a no-load cost."
    )

    def __init__(self, table: InputTable) -> None:
        self._table = table
        steps = list(takewhile(lambda k: table.find([f"hrincr{k}"]) is not None, count(1)))
        self._fuel = self._column("Fuel Price", "mmbtu")
        self._average = self._column("HR_avg_0", "btukwh")
        self._rates = [self._column(f"HR_incr_{k}", "btukwh") for k in steps]
        self._shares = [self._column(f"Output_pct_{k}", "") for k in (0, *steps)]
        self._vom = table.find(["vom"])
        with located(table.at(None, self._vom)):
            self._vom_scale = (
                0 if self._vom is None else table.headings[self._vom].to_money_per_mw(1)
            )
        self.columns = [self._fuel, self._average, *self._rates, *self._shares]
        self.columns += [] if self._vom is None else [self._vom]
        self.words = dict.fromkeys(self._rates + self._shares[1:], _ABSENT)

    def _column(self, name: str, unit: str) -> int:
        table = self._table
        column = table.find(["".join(filter(str.isalnum, name.lower()))])
        if column is None:
            raise InputError(f"{table.place} gives heat rates, so it needs a column {name!r}")
        given = "".join(filter(str.isalnum, table.headings[column].unit))
        for filler in ("usd", "eur", "per"):
            given = given.replace(filler, "")
        if given not in ("", unit):
            raise InputError(
                f"{table.at(None, column)}: this unit cannot be converted; give fuel prices per "
                "MMBTU, heat rates in BTU/kWh and outputs as fractions of capacity"
            )
        return column

    def cost(self, values: dict[int, list[float]], row: int, capacity: float) -> Cost:
        table, fuel = self._table, values[self._fuel][row] / 1000
        vom = 0.0 if self._vom is None else values[self._vom][row] * self._vom_scale
        points = [(values[self._shares[0]][row] * capacity, 0.0)]
        for share, rate in zip(self._shares[1:], self._rates, strict=True):
            output, (start, spent) = values[share][row] * capacity, points[-1]
            if not output > 0 or output == start:
                continue  # unused steps hold NA or 0
            if not start < output <= 1.001 * capacity:
                raise table.fault(row, share, "is out of order; give fractions that rise to 1")
            if math.isnan(values[rate][row]):
                raise table.fault(row, rate, "is no heat rate; give one for each output step")
            points.append((output, spent + (output - start) * (values[rate][row] * fuel + vom)))
        if len(points) == 1:
            return Flat(values[self._average][row] * fuel + vom)
        with located(f"{table.at(row)}, columns {table.names(self._rates)}"):
            return PiecewiseLinear(points)
