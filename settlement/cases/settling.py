"""Settling a case's days for their amounts alone, as a replay and a what-if do. No statement is stored."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from market.clearing.queries import why_not_final
from market.compliance.models import Check
from portal.refusals import Fault, Refused
from settlement.charges.day import settle
from settlement.charges.facts import BlackStartDay, DailyUse, HeldHour, History, MissingInput
from settlement.charges.lines import Line
from settlement.statements.inputs import day_facts


class UnissuedDays:
    """Settles days in time order, and remembers what each one leaves for the later ones."""

    def __init__(self) -> None:
        self._dates: set[date] = set()
        self._held: list[HeldHour] = []
        self._use: list[DailyUse] = []
        self._black_start: list[BlackStartDay] = []

    def settle(self, day: date) -> Sequence[Line]:
        if problem := why_not_final(day):
            raise Refused(f"{day} cannot be settled: {problem}.")
        facts = day_facts(day)
        try:
            settled = settle(replace(facts, earlier=self._with_own_days(facts.earlier)), explain=False)
        except MissingInput as missing:
            raise Refused(Fault(text, missing.column, source=missing.file) for text in missing.messages) from None
        later_failures = Check.objects.filter(date__gt=day, status=Check.Status.FAILED)
        failing_later = set(later_failures.values_list("resource", flat=True))
        self._dates.add(day)
        self._held += [row for row in settled.history.held if row.resource in failing_later]
        self._use += settled.history.use
        self._black_start += settled.history.black_start
        return settled.lines

    def _with_own_days(self, from_case: History) -> History:
        """What the case's files say of earlier days counts only for the days that were not settled here."""
        return History(
            held=[row for row in from_case.held if row.date not in self._dates] + self._held,
            use=[row for row in from_case.use if row.date not in self._dates] + self._use,
            black_start=[row for row in from_case.black_start if row.date not in self._dates] + self._black_start,
        )
