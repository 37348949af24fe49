"""A Pyomo model that HiGHS solves again and again as its bounds change, with an exact proof of each answer."""

from collections.abc import Mapping
from fractions import Fraction
from operator import mul
from typing import Any, TypeAlias

from highspy import Highs, HighsModelStatus, kHighsInf
from pyomo.core import ConcreteModel, Constraint, Var

from market.rules.model import SolverFailed
from market.rules.numbers import Ratio
from market.rules.totals import WrongResult

Figure: TypeAlias = int | Ratio
"""Most corners are whole numbers, but limits that cross each other can make fractions."""

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "time_limit": 60.0,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
}
_NOISE = 1e-5
_LARGEST_DENOMINATOR = 1000


class Infeasible(SolverFailed):
    """No answer is within the bounds."""


class Program:
    """Each variable runs from 0 to a whole number, and each constraint bounds a plain sum of variables.

    The model goes to HiGHS directly, for the reasons that `market.rules.model` gives.
    """

    def __init__(self, model: ConcreteModel) -> None:
        variables = list(model.component_data_objects(Var))
        constraints = list(model.component_data_objects(Constraint))
        self._place = {id(each): place for some in (variables, constraints) for place, each in enumerate(some)}
        self._upper: list[Figure] = [variable.upper for variable in variables]
        self._values: list[Figure] = [0] * len(variables)
        self._rows: list[list[int]] = []
        self._bounds: list[tuple[Figure | None, Figure | None]] = []
        self._costs: list[int] = []
        self._highs = Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        zeros = [0.0] * len(variables)
        self._highs.addCols(len(variables), zeros, zeros, list(map(float, self._upper)), 0, [], [], [])
        for constraint in constraints:
            least, total, most = constraint.to_bounded_expression()
            columns = [self._place[id(variable)] for variable in total.args]
            self._rows.append(columns)
            self._bounds.append((least, most))
            self._highs.addRow(*_as_floats(least, most), len(columns), columns, [1.0] * len(columns))

    def value(self, variable: Any) -> Figure:
        """In the latest answer."""
        return self._values[self._place[id(variable)]]

    def limit(self, variable: Any, most: Figure) -> None:
        column = self._place[id(variable)]
        self._upper[column] = most
        self._highs.changeColBounds(column, 0.0, float(most))

    def bound(self, constraint: Any, least: Figure | None = None, most: Figure | None = None) -> None:
        row = self._place[id(constraint)]
        self._bounds[row] = (least, most)
        self._highs.changeRowBounds(row, *_as_floats(least, most))

    def aim_at(self, objective: Any) -> None:
        """Make this objective, a sum of whole numbers times variables, the one to minimise."""
        self._costs = [0] * len(self._upper)
        for term in objective.expr.args:
            cost, variable = term.args
            self._costs[self._place[id(variable)]] = cost
        self._highs.changeColsCost(len(self._costs), list(range(len(self._costs))), list(map(float, self._costs)))

    def minimise(self) -> Figure:
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == HighsModelStatus.kInfeasible:
            raise Infeasible("The solver found no answer within the limits.")
        if status != HighsModelStatus.kOptimal:
            raise SolverFailed(f"The solver stopped without an answer: {self._highs.modelStatusToString(status)}.")
        solution = self._highs.getSolution()
        self._values = list(map(_exact, solution.col_value))
        self._verify_limits()
        cost: Figure = sum(map(mul, self._costs, self._values))
        if cost != self._lower_bound({row: _exact(dual) for row, dual in enumerate(solution.row_dual) if dual}):
            raise WrongResult("The solver's answer is not proved to be the best.")
        return cost

    def _verify_limits(self) -> None:
        if not all(0 <= value <= most for value, most in zip(self._values, self._upper, strict=True)):
            raise WrongResult("The solver's answer takes more of a bid than it has available.")
        for columns, (least, most) in zip(self._rows, self._bounds, strict=True):
            total = sum(map(self._values.__getitem__, columns))
            if (least is not None and total < least) or (most is not None and total > most):
                raise WrongResult("The solver's answer breaks a limit.")

    def _lower_bound(self, duals: Mapping[int, Figure]) -> Figure:
        """No answer costs less, whatever the dual values are: wrong ones only make the bound lower."""
        reduced: list[Figure] = list(self._costs)
        bound: Figure = 0
        for row, dual in duals.items():
            least, most = self._bounds[row]
            side = least if dual > 0 else most
            if side is not None:
                bound += dual * side
                for column in self._rows[row]:
                    reduced[column] -= dual
        return bound + sum(cost * most for cost, most in zip(reduced, self._upper, strict=True) if cost < 0)


def _as_floats(least: Figure | None, most: Figure | None) -> tuple[float, float]:
    return -kHighsInf if least is None else float(least), kHighsInf if most is None else float(most)


def _exact(value: float) -> Figure:
    whole = round(value)
    if abs(value - whole) < _NOISE:
        return whole
    return Ratio(*Fraction(value).limit_denominator(_LARGEST_DENOMINATOR).as_integer_ratio())
