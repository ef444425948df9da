"""The paper's case studies as plain data, with the published values beside ours."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..arrays import Floats
from ..equilibria.dynamics import ORDERS, Trace, best_response_dynamics
from ..equilibria.outcome import Outcome
from ..equilibria.phi import resolve_phi
from ..equilibria.solve import solve
from ..equilibria.stability import simultaneous_stability
from ..model.costs import Quadratic
from ..model.firm import Firm
from ..model.market import Market
from ..readers import load_market
from ..records import plain
from .sensitivity import Sensitivity, sweep_cost, sweep_phi

# As printed, because the number of decimals says how closely ours must agree.
PUBLISHED_COSTS = {
    "quadratic": ("0.001", "0.005", "0.005"),
    "linear": ("10", "10", "10"),
}
PUBLISHED_EQUILIBRIA = {  # social cost, price, and the three bids
    "NE": ("152627.6", "43.3", "93.1", "68.8", "68.8"),
    "CE": ("135714.3", "17.1", "416.7", "83.3", "83.3"),
    "ENE": ("135714.3", "17.1", "416.7", "83.3", "83.3"),
}
PUBLISHED_LERNER = ("2.5", "0.17", "0.17")
PUBLISHED_SWITCHES = (0.7, 0.2, 0.2)
# The curves that the text says turn, by firm. Firm 3 is a copy of firm 2.
PUBLISHED_TURNS = {
    0: ("net_profit", "revenue", "cost", "transfer"),
    1: ("net_profit", "revenue", "transfer"),
}

PHIS = np.linspace(0.0, 1.0, 51)
HETEROGENEITY = np.linspace(1.0, 10.0, 46)
# Where a turning point that is missing from the paper's range is sought.
BEYOND = np.geomspace(10.0, 1000.0, 21)[1:]
FIRM_COUNTS = (3, 4, 5, 6, 7, 8, 10, 12)
DAMPING = 0.5


def reproduce(seed: int = 0) -> dict[str, Any]:
    """Everything that the report shows. `seed` draws the opening bids of the best responses."""
    market = load_market("paper")
    found, trace = solve(market), best_response_dynamics(market, seed=seed)
    assert found.nash is not None
    assert found.efficient is not None
    # As in the paper, the ENE column is where best responses end, not where a solver puts it.
    outcomes = {"NE": found.nash, "CE": found.competitive, "ENE": trace.outcome}
    results = {
        "seed": seed,
        "firms": market.names,
        "demand": market.demand,
        "equilibria": found,
        "tables": _tables(market, outcomes),
        "without_half": _without_half(market),
        "trace": _steps(trace),
        "no_loss_phi": resolve_phi(market.replace(phi="no-loss")),
        "phi_sweep": sweep_phi(market, PHIS),
        "switches": _switches(market, found.efficient),
        **_heterogeneity(market),
        "orders": _orders(market, found.efficient, seed),
        "stability_index": simultaneous_stability(market).index,
        "stability": [_stability(market, count, seed) for count in FIRM_COUNTS],
    }
    return dict(plain(results))


def _coefficients(firm: Firm) -> tuple[float, float]:
    assert isinstance(firm.cost, Quadratic)
    return firm.cost.c2, firm.cost.c1


def _compared(row: str, column: str, published: str, ours: float) -> dict[str, Any]:
    decimals = len(published.partition(".")[2])
    return {
        "row": row,
        "column": column,
        "published": float(published),
        "ours": ours,
        "agrees": f"{ours:.{decimals}f}" == published,
    }


def _tables(market: Market, outcomes: dict[str, Outcome]) -> dict[str, Any]:
    costs = []
    for i, firm in enumerate(market.firms):
        c2, c1 = _coefficients(firm)
        for column, ours in (("quadratic", 2 * c2), ("linear", c1)):
            costs.append(_compared(firm.name, column, PUBLISHED_COSTS[column][i], ours))
    rows = ["Social cost", "Price", *(f"Bid {i + 1}" for i in range(len(market.firms)))]
    equilibria = [
        _compared(row, column, published, ours)
        for column, outcome in outcomes.items()
        for row, published, ours in zip(
            rows,
            PUBLISHED_EQUILIBRIA[column],
            (outcome.social_cost, outcome.price, *outcome.bids),
            strict=True,
        )
    ]
    lerner = [
        _compared(name, "index", published, ours)
        for name, published, ours in zip(
            market.names, PUBLISHED_LERNER, outcomes["ENE"].modified_lerner, strict=True
        )
    ]
    return {"costs": costs, "equilibria": equilibria, "lerner": lerner}


def _without_half(market: Market) -> dict[str, Any]:
    """The competitive price and the turning points if Table 1's coefficient multiplied `q^2`."""
    coefficients = map(_coefficients, market.firms)
    firms = [
        Firm(name, Quadratic(2 * c2, c1))
        for name, (c2, c1) in zip(market.names, coefficients, strict=True)
    ]
    steeper = market.replace(firms=firms)
    return {
        "price": solve(steeper).competitive.price,
        "turning_points": _heterogeneity(steeper)["turning_points"],
    }


def _steps(trace: Trace) -> dict[str, Any]:
    return {
        name: getattr(trace, name) for name in ("status", "rounds", "price", "bids", "dispatch")
    }


def _switches(market: Market, efficient: Outcome) -> list[dict[str, Any]]:
    """The phi at which each firm's subsidy becomes a tax, by root finding and by the corollary."""

    def transfer(phi: float, firm: int) -> float:
        return float(sweep_phi(market, [phi]).transfer[0, firm])

    return [
        {
            "firm": name,
            "published": PUBLISHED_SWITCHES[i],
            "ours": brentq(transfer, PHIS[0], PHIS[-1], args=(i,)),
            "corollary": (efficient.dispatch[i] / market.demand) ** 2,
        }
        for i, name in enumerate(market.names)
    ]


def _heterogeneity(market: Market) -> dict[str, Any]:
    """The index is firm 2's quadratic coefficient over firm 1's, which is the one that moves."""
    rivals_c2, own_c1 = _coefficients(market.firms[1])[0], _coefficients(market.firms[0])[1]

    def sweep(indices: Floats) -> Sensitivity:
        return sweep_cost(market, 0, indices, lambda index: Quadratic(rivals_c2 / index, own_c1))

    within, beyond = sweep(HETEROGENEITY), sweep(BEYOND)
    turns = [
        _turning_point(sweep, [within, beyond], firm, quantity)
        for firm, quantities in PUBLISHED_TURNS.items()
        for quantity in quantities
    ]
    return {"heterogeneity": within, "turning_points": turns, "searched_up_to": BEYOND[-1]}


def _turning_point(
    sweep: Callable[[Floats], Sensitivity], grids: list[Sensitivity], firm: int, quantity: str
) -> dict[str, Any]:
    """The first turn of one firm's curve. `kind`, `index` and `value` are None if it has none."""
    indices = np.concatenate([grid.values for grid in grids])
    slopes = np.sign(np.diff(np.concatenate([getattr(g, quantity)[:, firm] for g in grids])))
    turn: dict[str, Any] = {"firm": firm, "quantity": quantity, "rises_first": slopes[0] > 0}
    reversals = np.flatnonzero(slopes[1:] != slopes[:-1])
    if not len(reversals):
        return {**turn, "kind": None, "index": None, "value": None, "in_range": False}
    k = reversals[0]

    def depth(index: float) -> float:
        return float(-slopes[k] * getattr(sweep(np.array([index])), quantity)[0, firm])

    best = minimize_scalar(depth, bounds=(indices[k], indices[k + 2]), method="bounded")
    return {
        **turn,
        "kind": "maximum" if slopes[k] > 0 else "minimum",
        "index": best.x,
        "value": -slopes[k] * best.fun,
        "in_range": best.x <= grids[0].values[-1],
    }


def _orders(market: Market, efficient: Outcome, seed: int) -> list[dict[str, Any]]:
    rows = []
    for order in ORDERS:
        for damping in (0.0, DAMPING):
            trace = best_response_dynamics(market, order=order, damping=damping, seed=seed)
            error = np.abs(trace.bids[-1] / efficient.bids - 1).max()
            rows.append({"order": order, "damping": damping, **_ending(trace), "bid_error": error})
    return rows


def _stability(market: Market, count: int, seed: int) -> dict[str, Any]:
    """The condition beside what happens, where `count` copies of firm 2 meet the same demand."""
    cost = market.firms[1].cost
    copies = market.replace(firms=[Firm(f"Firm {k + 1}", cost) for k in range(count)])
    verdict = simultaneous_stability(copies)

    def played(order: str, damping: float = 0.0) -> dict[str, Any]:
        return _ending(best_response_dynamics(copies, order=order, damping=damping, seed=seed))

    return {
        "firms": count,
        "index": verdict.index,
        "converges": verdict.converges,
        "damping_needed": verdict.damping_needed,
        "simultaneous": played("simultaneous"),
        "damped": {"damping": DAMPING, **played("simultaneous", DAMPING)},
        "sequential": played("sequential"),
    }


def _ending(trace: Trace) -> dict[str, Any]:
    return {"status": trace.status, "rounds": trace.rounds}
