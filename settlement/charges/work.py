"""What a charge's calculation is given: the facts of its hour or day, and the lines of any other charge."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property
from pkgutil import resolve_name

from market.rules.numbers import Ratio
from settlement.charges.declaration import BadDeclaration, Calculation, Daily, Hourly
from settlement.charges.facts import BlackStartDay, DailyUse, DayFacts, HeldHour
from settlement.charges.glossary import GLOSSARY, Charge
from settlement.charges.hour import Hour
from settlement.charges.lines import Line
from settlement.charges.prices import Prices
from settlement.charges.shares import BySc, RegionShares, shares_by_region
from settlement.charges.standings import Standing, standings


@cache
def function_of(calculation: Calculation) -> Callable[..., Iterable[Line]]:
    try:
        return resolve_name(f"settlement.charges.{calculation.path}")
    except (ImportError, AttributeError) as error:
        raise BadDeclaration(f"The calculation {calculation.path} is not a function in settlement.charges.") from error


def check_declarations(charges: Iterable[Charge]) -> None:
    """Raise for the first mistake, so that a bad declaration stops the program when it starts."""
    for charge in charges:
        calculation = charge.entry.calculation
        balanced_by = charge.entry.balanced_by
        if charge.name != charge.value:
            raise BadDeclaration(f"The charge {charge.name} is given the code {charge.value}; they must be the same.")
        if not isinstance(calculation, Hourly | Daily):
            raise BadDeclaration(f"The calculation of {charge} must be Hourly or Daily.")
        function_of(calculation)
        if balanced_by and balanced_by not in GLOSSARY:
            raise BadDeclaration(f"{charge} is balanced by {balanced_by}, which is not a charge.")
        if balanced_by and isinstance(calculation, Daily) and isinstance(GLOSSARY[balanced_by].calculation, Hourly):
            raise BadDeclaration(f"{charge} is worked out daily, so the hourly {balanced_by} cannot balance it.")


class _Work:
    """Runs each calculation once, when its lines are first asked for."""

    runs: type[Calculation]

    def __init__(self) -> None:
        self._lines: dict[Charge, list[Line]] = {}

    def lines_of(self, *charges: Charge) -> list[Line]:
        """Return the lines of these charges, those of $0.00 included."""
        lines: list[Line] = []
        for charge in charges:
            if charge not in self._lines:
                self._run(charge)
            lines += self._lines[charge]
        return lines

    def lines_balanced_by(self, code: Charge) -> list[Line]:
        return self.lines_of(*(charge for charge in Charge if charge.entry.balanced_by == code))

    def own_lines(self) -> list[Line]:
        """Return the lines of every charge that is worked out for this kind of period."""
        return self.lines_of(*(charge for charge in Charge if isinstance(charge.entry.calculation, self.runs)))

    def _run(self, wanted: Charge) -> None:
        calculation = wanted.entry.calculation
        if not isinstance(calculation, self.runs):
            raise BadDeclaration(f"An hourly calculation asked for the lines of {wanted}, which is worked out daily.")
        found: dict[Charge, list[Line]] = {charge: [] for charge in Charge if charge.entry.calculation == calculation}
        for line in function_of(calculation)(self):
            if line.charge not in found:
                raise BadDeclaration(f"{calculation.path} made a line of {line.charge}, which does not declare it.")
            found[line.charge].append(line)
        self._lines |= found


class HourWork(_Work):
    runs = Hourly

    def __init__(self, day: DayFacts, hour: Hour) -> None:
        super().__init__()
        self.day = day
        self.hour = hour
        self.prices = Prices(hour)
        self.purchases: BySc = defaultdict(Ratio)
        """Each SC's purchases in MW, which the user charges leave here for neutrality."""

    @cached_property
    def shares(self) -> Mapping[str, RegionShares]:
        """The shares of each Day-Ahead region."""
        return shares_by_region(self.hour)

    @cached_property
    def standings(self) -> Mapping[str, Sequence[Standing]]:
        """How each resource's reserves fared in each interval."""
        return {code: standings(each, self.hour.settings) for code, each in self.hour.resources.items()}


class DayWork(_Work):
    """It is handed to the daily calculations once every hour has been added."""

    runs = Daily

    def __init__(self, day: DayFacts) -> None:
        super().__init__()
        self.day = day
        self._lines = {charge: [] for charge in Charge if isinstance(charge.entry.calculation, Hourly)}
        self.demand_and_exports: BySc = defaultdict(Ratio)
        self.estimates: Counter[str] = Counter()
        self.held: list[HeldHour] = []
        self.use: list[DailyUse] = []
        self.black_start_days: list[BlackStartDay] = []

    def add_hourly_lines(self, lines: Iterable[Line]) -> None:
        for line in lines:
            self._lines[line.charge].append(line)
