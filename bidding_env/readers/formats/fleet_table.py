"""Fleet tables: a row per plant. PyPSA's generators.csv and RTS-GMLC's gen.csv are two of them."""

import difflib
import math
from collections import Counter
from pathlib import Path

from ...errors import InputError, unknown
from ...model.costs import Cost, Polynomial, Quadratic
from ...model.firm import Firm
from ...model.market import MAX_FIRMS
from ..draft import NOT_CONVEX, Draft, Plant, counted, located, quoted
from ..options import MarketOptions
from ..ownership import FIRM_KEYS, PLANT_KEYS, group_name
from ..tables.cells import InputTable
from ..tables.headings import Heading
from ..tables.layout import read_table
from ..tables.numerals import Numeral, read_numeral
from .heat_rates import HeatRates

_QUADRATIC = ("quadratic", "quadraticcost", "quadraticcoefficient", "quadraticcostcoefficient")
_LINEAR = ("linear", "linearcost", "linearcoefficient", "linearcostcoefficient")
_SLOPE = ("mcslope", "marginalcostslope")
_FLAT = ("marginalcost", "mc", "variablecost", "srmc")
_CAPACITY = ("capacity", "pmax", "pnom", "maxoutput", "maxcapacity", "installedcapacity")
_NUMBERS = {
    "c1": ("c1", "mcintercept", "marginalcostintercept", *_FLAT, *_LINEAR),
    "c2": ("c2", "marginalcostquadratic", *_SLOPE, *_QUADRATIC),
    "c3": ("c3",),
    "capacity": (*_CAPACITY, "nameplate", "nameplatecapacity", "cap", "mw"),
    "p_max_pu": ("pmaxpu",),
}
_BUS = ("bus", "busid", "node")
_STATUS = ("active", "inservice", "status")
_LEFT_OUT = {
    "Minimum outputs": ("pmin", "pminpu", "minoutput", "minimumoutput"),
    "No-load costs": ("c0", "noload", "noloadcost", "fixedcost", "standbycost"),
}
_KNOWN = {key for keys in (FIRM_KEYS, PLANT_KEYS, _BUS, *_NUMBERS.values()) for key in keys}
_ON = {"1", "1.0", "true", "yes", "y", "on", "active", "operating", "in service", "wahr", "vrai"}
_OFF = {"0", "0.0", "false", "no", "n", "off", "inactive", "retired", "falsch", "faux"}
_NO_LIMIT = dict.fromkeys(("inf", "infinity", "∞", "unlimited"), math.inf)
_TOTALS = {"total", "totals", "sum", "summe", "gesamt", "grand total"}


def read(path: Path, options: MarketOptions) -> Draft:
    table = read_table(path, options, lambda heading: heading.key in _KNOWN, MAX_FIRMS)
    draft = _FleetTable(table, options.group_by).read()
    if options.network:
        raise InputError(
            f"{path} is a fleet table, which has no lines; leave out --network, or name the table "
            "in a TOML market file that lists buses and lines"
        )
    return draft


def _adds_up(parts: list[Numeral], total: Numeral) -> bool:
    """Under either decimal mark, which is not settled yet."""
    return total.point > 0 and (
        math.isclose(sum(x.point for x in parts), total.point, rel_tol=1e-6)
        or math.isclose(sum(x.comma for x in parts), total.comma, rel_tol=1e-6)
    )


class _FleetTable:
    def __init__(self, table: InputTable, group_by: str | None) -> None:
        self.table, self.group_by = table, group_by
        self.draft = Draft([], table.notes, from_workbook=table.separator is None)
        self.numeric = {
            role: column
            for role, keys in _NUMBERS.items()
            if (column := table.find(keys)) is not None
        }
        self.firm, self.plant = table.first(FIRM_KEYS), table.first(PLANT_KEYS)
        self.bus, self.status = table.first(_BUS), table.first(_STATUS)
        self.used = {*self.numeric.values(), self.firm, self.plant, self.bus, self.status}
        self.heat: HeatRates | None = None
        if not self.numeric.keys() & {"c1", "c2"}:
            if table.find(["hrincr1"]) is None or "capacity" not in self.numeric:
                raise InputError(
                    f"{table.place} has no cost column among {table.names()}; the header should "
                    "name firm, c2, c1 (cost c2 q^2 + c1 q) and optionally capacity, with "
                    "mc_slope, mc_intercept or marginal_cost as other ways to give the cost"
                )
            self.heat = HeatRates(table)
            self.used.update(self.heat.columns)

    def read(self) -> Draft:
        table, draft = self.table, self.draft
        self._refuse_near_misses()
        self._drop_total()
        names = self._names()
        running = [self._running(row) for row in range(len(names))]
        draft.leave_out([x for x, on in zip(names, running, strict=True) if not on], "switched off")
        names = [name for name, on in zip(names, running, strict=True) if on]
        table.keep([row for row, on in enumerate(running) if on])
        values, empty = self._values(), []
        unlimited, whole = [math.inf] * len(names), [1.0] * len(names)
        sizes = values.get(self.numeric.get("capacity", -1), unlimited)
        shares = values.get(self.numeric.get("p_max_pu", -1), whole)
        for row, (name, owner) in enumerate(zip(names, self._owners(), strict=True)):
            if not (sizes[row] and shares[row]):
                empty.append(name)
                continue
            capacity = sizes[row] * shares[row]
            bus = None if self.bus is None else str(table.rows[row][self.bus]) or None
            cost = self._cost(values, row, capacity)
            draft.plants.append(Plant(Firm(name, cost, capacity, bus), owner))
        draft.leave_out(empty, "without capacity")
        if not draft.plants:
            raise InputError(f"{table.place} has no unit in service with capacity; add one")
        self._note_assumptions()
        return draft

    def _refuse_near_misses(self) -> None:
        """A misspelt optional column would otherwise change the market with no more than a note."""
        missing = {role: keys for role, keys in _NUMBERS.items() if role not in self.numeric}
        for role in missing.keys() & ({"capacity"} if self.heat else {"c1", "c2", "capacity"}):
            stems = {"c1": ("linear", "intercept"), "c2": ("quadratic", "slope")}.get(
                role, _CAPACITY
            )
            for column, heading in enumerate(self.table.headings):
                if column not in self.used and (
                    any(stem in heading.key for stem in stems)
                    or role in heading.words
                    or (role == "capacity" and heading.unit in (("mw",), ("kw",), ("gw",)))
                    or difflib.get_close_matches(heading.key, missing[role], cutoff=0.85)
                ):
                    if any(heading.key in keys for keys in _LEFT_OUT.values()):
                        continue
                    raise InputError(
                        f"{self.table.at(None, column)}: the heading is not known, and the table "
                        f"has no {role}; rename the column {role} if it is that, or else remove it"
                    )

    def _drop_total(self) -> None:
        """A firm may be called Total, so the last row must also look like a sum."""
        table = self.table
        *body, last = table.rows
        if not body or next(filter(None, last)).casefold().rstrip(":") not in _TOTALS:
            return
        for column in self.numeric.values():
            *parts, total = [read_numeral(row[column]) for row in table.rows]
            if total is None or (len(parts) > 1 and _adds_up([x for x in parts if x], total)):
                table.notes.append(f"Row {table.lines[-1]} was skipped as the table's total.")
                table.keep(range(len(body)))
                return

    def _texts(self, column: int) -> list[str]:
        texts = [str(row[column]) for row in self.table.rows]
        if not all(texts):
            raise self.table.fault(texts.index(""), column, "is empty; give a name in every row")
        return texts

    def _names(self) -> list[str]:
        table = self.table
        if self.plant is None and self.firm is None:
            first = [row[0] for row in table.rows]
            if 0 in self.used or not all(first) or any(map(read_numeral, first)):
                table.notes.append("No column names the firms, so they are numbered in order.")
                return [f"Firm {k}" for k in range(1, len(first) + 1)]
            self.plant = 0
            self.used.add(0)
            table.notes.append("The first column was taken as the firms' names.")
        if self.firm is None:
            assert self.plant is not None
            names, rows = self._texts(self.plant), dict[str, int]()
            for row, name in enumerate(names):
                if rows.setdefault(name, row) != row:
                    raise table.fault(
                        row,
                        self.plant,
                        f"is also in row {table.lines[rows[name]]}; rename one, or call the "
                        "column 'firm' to make them one firm's plants",
                    )
            return names
        firms = self._texts(self.firm)
        counts, seen, names = Counter(firms), Counter[str](), []
        for cells, firm in zip(table.rows, firms, strict=True):
            seen[firm] += 1
            given = "" if self.plant is None else str(cells[self.plant])
            names.append(given or (firm if counts[firm] == 1 else f"{firm} #{seen[firm]}"))
        return names

    def _running(self, row: int) -> bool:
        if self.status is None:
            return True
        word = self.table.rows[row][self.status].casefold()
        if word not in _ON and word not in _OFF:
            raise self.table.fault(row, self.status, "is neither on nor off; give 1 or 0")
        return word in _ON

    def _owners(self) -> list[str] | list[None]:
        table = self.table
        if self.group_by is None:
            return [None] * len(table.rows) if self.firm is None else self._texts(self.firm)
        key = Heading.of(self.group_by).key
        column = self.bus if key == "bus" else table.find([key])
        if column is not None:
            self.used.add(column)
            return [group_name(self.group_by, text) for text in self._texts(column)]
        if key == "area" and self.heat and self.bus is not None:
            buses = self._texts(self.bus)
            if all(len(bus) == 3 and bus.isdigit() for bus in buses):
                table.notes.append("A unit's area is the first digit of its bus, as in RTS-GMLC.")
                return [group_name("area", bus[0]) for bus in buses]
        with located(table.place):
            raise unknown("--group-by column", self.group_by, [x.text for x in table.headings])

    def _values(self) -> dict[int, list[float]]:
        """The numeric columns in MW and money per MWh, with `mc_slope` halved to `c2`."""
        table, heat = self.table, self.heat
        words = dict(heat.words) if heat else {self.numeric.get("capacity", -1): _NO_LIMIT}
        values = table.numbers([*self.numeric.values(), *(heat.columns if heat else ())], words)
        for column, cells in values.items():
            if column == self.numeric.get("c3") or (
                column == self.numeric.get("c2") and "c3" in self.numeric
            ):
                continue  # a cubic's convexity is checked on the whole curve
            for row, value in enumerate(cells):
                if value < 0:
                    concave = ", so the cost is concave" if column == self.numeric.get("c2") else ""
                    raise table.fault(row, column, f"is negative{concave}; give zero or more")
        for role, column in self.numeric.items():
            heading, factor = table.headings[column], 1.0
            with located(table.at(None, column)):
                if role == "capacity":
                    factor = heading.to_mw()
                elif role != "p_max_pu":
                    factor = heading.to_money_per_mw(int(role[1]))
            if factor != 1:
                table.notes.append(
                    f"The column {quoted(heading.text)} was multiplied by {factor:g}, since "
                    "output is in MW and prices are per MWh."
                )
            factor *= 0.5 if heading.key in _SLOPE else 1.0
            values[column] = [value * factor for value in values[column]]
        return values

    def _cost(self, values: dict[int, list[float]], row: int, capacity: float) -> Cost:
        if self.heat:
            return self.heat.cost(values, row, capacity)
        c1, c2, c3 = (
            values[self.numeric[role]][row] if role in self.numeric else 0.0
            for role in ("c1", "c2", "c3")
        )
        with located(self.table.at(row)):
            if not c3:
                return Quadratic(c2, c1)
            cost = Polynomial([c1, c2, c3])
            if capacity < math.inf:
                cost.check(capacity)
            return cost

    def _note_assumptions(self) -> None:
        table, notes = self.table, self.table.notes
        if "c2" in self.numeric and (c2 := table.headings[self.numeric["c2"]]).key in _QUADRATIC:
            notes.append(
                f"The column {quoted(c2.text)} was read as the coefficient of q squared. The "
                "paper's quadratic coefficient is twice that; call the column mc_slope to mean it."
            )
        if "p_max_pu" in self.numeric:
            notes.append("Each capacity was multiplied by p_max_pu.")
        if table.find(["pnom"]) is not None:
            notes.append("Capacities are p_nom as given; PyPSA's time series are not read.")
        if self.heat:
            notes.append(HeatRates.NOTE)
            free = sum(plant.unit.cost.marginal(0.0) == 0 for plant in self.draft.plants)
            if free:
                notes.append(
                    f"{counted(free, 'unit')} at zero marginal cost, wind and solar included, can "
                    "give full nameplate capacity in every round."
                )
        left_out = ["No-load costs"] if self.heat else []
        for kind, keys in _LEFT_OUT.items():
            columns = [k for k, heading in enumerate(table.headings) if heading.key in keys]
            self.used.update(columns)
            if any(row[k].strip("0.,") for row in table.rows for k in columns):
                left_out.insert(0, kind)
        if left_out:
            notes.append(f"{' and '.join(sorted(set(left_out))).capitalize()} {NOT_CONVEX}")
        ignored = [k for k, x in enumerate(table.headings) if x.text and k not in self.used]
        if ignored:
            notes.append(f"Ignored {counted(len(ignored), 'column')}: {table.names(ignored, 8)}.")
