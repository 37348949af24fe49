"""The auctions as a Pyomo model, solved by HiGHS (§8.5.6-8.5.8A).

Independent auctions share one model, because a call to the solver costs more than a row does. Quantities are
in steps of 0.01 MW and prices in cents, so every corner of the feasible region is a whole number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from highspy import Highs, HighsModelStatus, kHighsInf
from pyomo.core import ConcreteModel, ConstraintList, Objective, Var, minimize
from pyomo.core.expr import LinearExpression, MonomialTermExpression

SNAP_TOLERANCE = 1e-3
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "time_limit": 60.0,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
}


class SolverFailed(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Limit:
    """The least and the most that some of a purchase's levels may give together: a zone's, or an intertie's."""

    levels: Sequence[int]
    least: int
    most: int | None


@dataclass(frozen=True, slots=True)
class Purchase:
    """Buy `quantity`, above 0 and within supply, from price levels of the given sizes."""

    quantity: int
    prices: Sequence[int]
    sizes: Sequence[int]
    limits: Sequence[Limit] = ()


def build_model(purchases: Sequence[Purchase]) -> ConcreteModel:
    prices = [price for purchase in purchases for price in purchase.prices]
    sizes = [size for purchase in purchases for size in purchase.sizes]
    model = ConcreteModel()
    model.bought = Var(range(len(sizes)), bounds=(0, None))
    bought = list(model.bought.values())
    for variable, size in zip(bought, sizes, strict=True):
        variable.upper = size
    model.requirement = ConstraintList()
    model.location = ConstraintList()
    first = 0
    for purchase in purchases:
        levels = bought[first : first + len(purchase.sizes)]
        model.requirement.add((purchase.quantity, LinearExpression(levels), purchase.quantity))
        for limit in purchase.limits:
            model.location.add((limit.least, LinearExpression([levels[each] for each in limit.levels]), limit.most))
        first += len(levels)
    terms = [MonomialTermExpression(term) for term in zip(prices, bought, strict=True)]
    model.bid_cost = Objective(expr=LinearExpression(terms), sense=minimize)
    return model


def solve(purchases: Sequence[Purchase]) -> list[list[int]]:
    """The steps bought at each price level of each purchase."""
    if not purchases:
        return []
    values = map(_snap, _solve_with_highs(build_model(purchases)))
    return [[next(values) for _ in purchase.sizes] for purchase in purchases]


def _solve_with_highs(model: ConcreteModel) -> list[float]:
    """Hand `build_model`'s model to HiGHS. Each of its constraints is a plain sum of variables.

    Pyomo's own interface takes several times as long as the solve, and redirects the process's output.
    """
    variables = list(model.bought.values())
    column = {id(variable): place for place, variable in enumerate(variables)}
    costs = [0.0] * len(variables)
    for term in model.bid_cost.expr.args:
        price, variable = term.args
        costs[column[id(variable)]] = price
    highs = Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    lower = [variable.lower for variable in variables]
    upper = [variable.upper for variable in variables]
    highs.addCols(len(variables), costs, lower, upper, 0, [], [], [])
    for constraint in (*model.requirement.values(), *model.location.values()):
        least, total, most = constraint.to_bounded_expression()
        columns = [column[id(variable)] for variable in total.args]
        highs.addRow(least, kHighsInf if most is None else most, len(columns), columns, [1.0] * len(columns))
    highs.run()
    if (status := highs.getModelStatus()) != HighsModelStatus.kOptimal:
        raise SolverFailed(f"The solver stopped without an answer: {highs.modelStatusToString(status)}.")
    return list(highs.getSolution().col_value)


def _snap(value: float) -> int:
    steps = round(value)
    if abs(value - steps) > SNAP_TOLERANCE:
        raise SolverFailed(f"The solver bought {value} steps of 0.01 MW, which is not a whole number.")
    return steps
