"""A test bed for learning bidders in oligopoly markets, judged against exact equilibria.

Importing the package registers `BiddingEnv-v0`. Public names load on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

__version__ = "0.1.0"

_MODULES = {
    "errors": ["BiddingError", "InputError", "SolverError"],
    "market.auction": ["Clearing"],
    "market.costs": ["CostFunction", "Flat", "PiecewiseLinear", "Polynomial", "Quadratic"],
    "market.demand": ["LoadProfile", "RandomDemand"],
    "market.firm": ["Firm"],
    "market.market": ["Market"],
    "market.mechanisms": ["Mechanism", "Mitigation"],
    "market.network": ["Line", "Network"],
    "readers": ["load_market"],
    "equilibria.dynamics": ["best_response_dynamics"],
    "equilibria.outcome": ["Outcome"],
    "equilibria.solve": ["Equilibria", "settle", "solve"],
    "envs.agent": ["Agent", "Seat", "Transition"],
    "envs.batch": ["BatchEnv"],
    "envs.parallel": ["parallel_env"],
    "envs.policies": ["Policies", "load_policies"],
    "envs.rivals": ["RivalView"],
    "studies.run": ["Run", "train"],
    "studies.sensitivity": ["sweep_cost", "sweep_phi"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOMES)

gymnasium.register(
    "BiddingEnv-v0",
    entry_point="bidding_env.envs.single:BiddingEnv",
    vector_entry_point="bidding_env.envs.vector:BiddingVectorEnv",
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
