"""Start-up checks that no input is left out of settlement unnoticed."""

from collections.abc import Iterator
from dataclasses import fields

from django.core import checks

from portal.intake.sheets import SHEETS
from settlement.charges.facts import DayFacts, HourFacts
from settlement.statements import sources

_READ_DIRECTLY = {"hour", "congested_from", "date", "settings", "resources", "hours", "earlier"}


def _mistakes() -> Iterator[str]:
    for name, sheet in SHEETS.items():
        if getattr(sheet, "resettles", False) and name not in sources.SOURCES:
            yield f"The sheet {name} says that it resettles days, but no source names it."
    for name, source in sources.SOURCES.items():
        if not getattr(SHEETS.get(name), "resettles", False):
            yield f"The source {source.fact} names {name}, which is not a sheet that resettles days."
        elif getattr(SHEETS[name], "case_order", None) is None:
            yield f"Settlement reads the sheet {name}, so it needs a `case_order`, or exports would leave it out."
        if not source.cause:
            yield f"The source {source.fact} has no `cause` to give on a new statement."
    for facts, declared in ((HourFacts, sources.HOURLY), (DayFacts, sources.DAILY)):
        wanted = {field.name for field in fields(facts)} - _READ_DIRECTLY
        filled = {source.fact for source in declared}
        yield from (f"No source fills {facts.__name__}.{name}." for name in sorted(wanted - filled))
        yield from (f"The source {name} is not a field of {facts.__name__}." for name in sorted(filled - wanted))


@checks.register()
def check_sources(**_: object) -> list[checks.CheckMessage]:
    return [checks.Error(mistake, obj=sources.__name__, id="statements.E001") for mistake in _mistakes()]
