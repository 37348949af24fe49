"""The auctions as a Pyomo model, solved by HiGHS (§8.5.6-8.5.8A).

Independent auctions share one model, because a call to the solver costs more than a row does. Quantities are
in steps of 0.01 MW and prices in cents, so every corner of the feasible region is a whole number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.core import ConcreteModel, ConstraintList, Objective, Var, minimize
from pyomo.core.expr import LinearExpression, MonomialTermExpression

TIME_LIMIT_SECONDS = 60
SNAP_TOLERANCE = 1e-3


class SolverFailed(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Purchase:
    """Buy `quantity`, above 0 and within supply, from price levels of the given sizes."""

    quantity: int
    prices: Sequence[int]
    sizes: Sequence[int]


def build_model(purchases: Sequence[Purchase]) -> ConcreteModel:
    prices = [price for purchase in purchases for price in purchase.prices]
    sizes = [size for purchase in purchases for size in purchase.sizes]
    model = ConcreteModel()
    model.bought = Var(range(len(sizes)), bounds=lambda _, level: (0, sizes[level]))
    bought = list(model.bought.values())
    model.requirement = ConstraintList()
    first = 0
    for purchase in purchases:
        last = first + len(purchase.sizes)
        model.requirement.add((purchase.quantity, LinearExpression(bought[first:last]), purchase.quantity))
        first = last
    terms = [MonomialTermExpression(term) for term in zip(prices, bought, strict=True)]
    model.bid_cost = Objective(expr=LinearExpression(terms), sense=minimize)
    return model


def solve(purchases: Sequence[Purchase]) -> list[list[int]]:
    """The steps bought at each price level of each purchase."""
    if not purchases:
        return []
    model = build_model(purchases)
    Highs().solve(model, time_limit=TIME_LIMIT_SECONDS, threads=1)
    values = (_snap(variable.value) for variable in model.bought.values())
    return [[next(values) for _ in purchase.sizes] for purchase in purchases]


def _snap(value: float) -> int:
    steps = round(value)
    if abs(value - steps) > SNAP_TOLERANCE:
        raise SolverFailed(f"The solver bought {value} steps of 0.01 MW, which is not a whole number.")
    return steps
