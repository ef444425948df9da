"""Payment rules: the five that ship, and the interface for one's own."""

import copy
import inspect
import tomllib
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from ..arrays import Floats
from ..errors import InputError, import_named, number, unknown
from .auction import Clearing
from .compiled import kernel
from .dispatch import competitive_bids
from .firm import Firm
from .market import Market

Incentive: TypeAlias = Literal["marginal", "uniform", "declared"]


class Mechanism:
    """A payment rule. Subclass it and write `payments`, or pass a plain function in its place."""

    @property
    def name(self) -> str:
        return type(self).__name__

    def payments(self, clearing: Clearing) -> Floats:
        """All that each firm is paid, `[markets, firms]`. The transfer is this less its revenue."""
        raise InputError(f"the mechanism {self.name} has no payments method; write one")

    def accept(self, bids: Floats, demand: Floats) -> Floats:
        """The bids that go to clearing. Return a new array to change any."""
        return bids

    def for_market(self, market: Market) -> "Mechanism":
        """The rule as it applies in `market`. Called once before play."""
        return self


@kernel
def _vcg_less_charge(phi: Floats, without: Floats, others: Floats, payments: Floats) -> None:
    for i in range(phi.shape[1]):
        for k in range(phi.shape[0]):
            payments[k, i] = (1 - phi[k, i]) * without[k, i] - others[k, i]


class Uniform(Mechanism):
    """Each firm is paid the price for its output, and nothing else."""

    name = "uniform"

    def payments(self, clearing: Clearing) -> Floats:
        return clearing.revenue


class Recovery(Mechanism):
    """The paper's mechanism: `(1 - phi) W_i(d) - W_i(d - q_i)`.

    `W_i(x)` is the least declared cost at which everyone but firm i covers `x`. In the paper's
    market this is revenue plus the transfer `(q_i^2 - phi d^2) / (2 S_i)`.
    """

    name = "recovery"

    def payments(self, clearing: Clearing) -> Floats:
        payments = np.empty(clearing.phi.shape, np.float64, "F")
        _vcg_less_charge(clearing.phi, clearing.cost_without, clearing.others_cost, payments)
        return payments


class VCG(Mechanism):
    """Each firm is paid the declared cost that it saves the others: `recovery` at phi = 0."""

    name = "vcg"

    def payments(self, clearing: Clearing) -> Floats:
        return clearing.cost_without - clearing.others_cost


class PayAsBid(Mechanism):
    """Each firm is paid its declared cost, `q^2 / (2 b)`."""

    name = "pay-as-bid"

    def payments(self, clearing: Clearing) -> Floats:
        bids: Floats = np.where(clearing.bids > 0, clearing.bids, 1.0)
        return clearing.dispatch**2 / (2 * bids)


class Mitigation(Uniform):
    """Uniform pricing after price substitution.

    The operator estimates each firm's cost as `1 + error` times the true one (`error` is one
    number, or one per firm), and takes as the firm's reference the bid that it would make in a
    competitive market with those costs. A bid that asks more than `1 + markup` times the
    reference's price for the same output is replaced by the reference.
    """

    name = "mitigation"

    def __init__(self, markup: float = 0.1, error: float | Sequence[float] = 0.1) -> None:
        self.markup = number("markup", markup)
        self.error = [number("error", e, -1.0, above=True) for e in np.ravel(error).tolist()]
        self._estimate: Market | None = None
        self._last: tuple[bytes, Floats] | None = None

    def for_market(self, market: Market) -> "Mitigation":
        if len(self.error) not in (1, len(market.firms)):
            raise InputError(
                f"error has {len(self.error)} values; give 1, or {len(market.firms)}: one per firm"
            )
        firms = [
            Firm(firm.name, firm.cost.scaled(1 + error), firm.capacity, firm.bus)
            for firm, error in zip(
                market.firms, np.resize(self.error, len(market.firms)), strict=True
            )
        ]
        bound = copy.copy(self)
        bound._estimate, bound._last = market.replace(firms=firms), None
        return bound

    def references(self, demand: Floats) -> Floats:
        """Each firm's reference bid, `[markets, firms]`."""
        assert self._estimate is not None
        if self._last is None or self._last[0] != demand.tobytes():
            self._last = demand.tobytes(), competitive_bids(self._estimate, demand)
        return self._last[1]

    def floors(self, demand: Floats) -> Floats:
        """The lowest bids that are left alone."""
        return self.references(demand) / (1 + self.markup)

    def accept(self, bids: Floats, demand: Floats) -> Floats:
        return np.where(bids < self.floors(demand), self.references(demand), bids)


class _PaymentFunction(Mechanism):
    def __init__(self, function: Callable[[Clearing], Floats]) -> None:
        self._function = function

    @property
    def name(self) -> str:
        return str(getattr(self._function, "__name__", type(self._function).__name__))

    def payments(self, clearing: Clearing) -> Floats:
        return self._function(clearing)


MechanismLike: TypeAlias = str | Mechanism | Callable[[Clearing], Floats] | None
MECHANISMS: dict[str, type[Mechanism]] = {
    "uniform": Uniform,
    "recovery": Recovery,
    "vcg": VCG,
    "pay-as-bid": PayAsBid,
    "mitigation": Mitigation,
}
# Keyed by exact class: a subclass may pay differently, so nothing is assumed about it.
_INCENTIVES: dict[type, Incentive] = {
    Uniform: "uniform",
    Mitigation: "uniform",
    Recovery: "marginal",
    VCG: "marginal",
    PayAsBid: "declared",
}


def incentive(mechanism: Mechanism) -> Incentive | None:
    """How a built-in rule pays for one more MW, which gives its exact best response."""
    return _INCENTIVES.get(type(mechanism))


def find_mechanism(mechanism: MechanismLike, market: Market) -> Mechanism:
    """The rule for an object, or a name like `vcg`, `mitigation(markup=0.2)` or `module:name`."""
    found: Any = market.mechanism if mechanism is None else mechanism
    settings: dict[str, Any] = {}
    if isinstance(found, str):
        name, settings = split_settings(found)
        if ":" not in name and name not in MECHANISMS:
            raise unknown("mechanism", name, [*MECHANISMS, "module:name"])
        found = MECHANISMS.get(name) or import_named("mechanism", name)
    known = list(inspect.signature(found).parameters) if isinstance(found, type) else []
    for key in settings.keys() - known:
        raise unknown("mechanism setting", key, known)
    if isinstance(found, type):
        try:
            found = found(**settings)
        except TypeError as error:
            raise InputError(
                f"cannot make the mechanism {mechanism!r}: {error}; give its settings in brackets, "
                "as in 'mitigation(markup=0.2)'"
            ) from error
    if isinstance(found, Mechanism):
        return found.for_market(market)
    if callable(found):
        return _PaymentFunction(found)
    raise InputError(
        f"mechanism is {mechanism!r}; give a name, a Mechanism, or a function of a Clearing"
    )


def split_settings(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in `name(key=value, ...)`."""
    name, bracket, rest = text.partition("(")
    if not bracket:
        return name.strip(), {}
    try:
        return name.strip(), tomllib.loads(f"x = {{{rest.rstrip().removesuffix(')')}}}")["x"]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"mechanism is {text!r}; write its settings as in 'mitigation(markup=0.2, error=0.1)'"
        ) from None
