"""The changes, other than settings, that a what-if makes to its copy of the days."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache

from market.bidding.models import Requirement
from market.clearing.books import Shelf
from market.clearing.forecasts import requirements_by_hour
from market.registry.models import Resource
from market.rules.numbers import Ratio, round_up
from market.rules.terms import AUCTIONED, MARKETS, Market
from market.rules.trading_time import DAY
from portal.files.reader import Table
from portal.intake.models import Submission
from settlement.cases.models import WhatIf
from settlement.cases.reading import Case
from settlement.monitoring.queries import thresholds_on, usual_bids

_NAMING_A_SELLER = {
    "bids": ("resource",),
    "withdrawals": ("resource",),
    "rulings": ("resource",),
    "transfers": ("from_resource", "to_resource"),
    "contract_rulings": ("resource",),
}


def take_out(case: Case, code: str) -> None:
    """The resource holds no Regulation or reserve. Its schedules, instructions and readings are as they were."""
    for name, columns in _NAMING_A_SELLER.items():
        if table := case.tables.get(name):
            table.rows = [row for row in table.rows if all(getattr(row, column) != code for column in columns)]
    if contracts := case.tables.get("contracts"):
        contracts.rows = [row for row in contracts.rows if row.resource != code or row.service not in AUCTIONED]


def hold_to_usual(case: Case, sc: str) -> dict[str, int]:
    """Lower the SC's bids to the monitor's usual bid, which is read from the real market. Returns how many it met."""

    @cache
    def usual_on(day: date) -> dict[tuple[str, str], Decimal]:
        of_the_day_itself = usual_bids(sc, day + DAY, days=1)
        return of_the_day_itself | usual_bids(sc, day, thresholds_on(day).usual_days)

    own = set(Resource.objects.filter(sc=sc).values_list("pk", flat=True))
    counts = {"bids_lowered": 0, "bids_without_usual": 0}
    for row in case.tables.get("bids", Table("")).rows:
        if row.resource not in own or row.price is None:
            continue
        usual = usual_on(row.date).get((row.resource, row.service))
        if usual is None:
            counts["bids_without_usual"] += 1
        elif row.price > usual:
            row.price = usual
            counts["bids_lowered"] += 1
    return counts


def scale_requirement(study: WhatIf, days: Sequence[date]) -> None:
    """For the throwaway database alone, once the case is loaded: it writes past the sheets."""
    share = Ratio(study.requirement_pct) / 100
    computed = [row for day in days for row in _computed_rows(day, study.requirement)]
    given = list(Requirement.objects.current().filter(service=study.requirement))
    for row in (*given, *computed):
        row.mw = round_up(Ratio(row.mw) * share)
    Requirement.objects.bulk_update(given, ["mw"])
    Requirement.objects.bulk_create(computed)


def _computed_rows(day: date, service: str) -> list[Requirement]:
    """Unsaved rows that give what each market would work out for itself, before any deferral."""
    shelf = Shelf(day)
    books = [replace(shelf.book(hour), deferrals=()) for hour in shelf.hours]
    receipt = Submission.objects.latest("pk")
    rows = []
    for market in MARKETS:
        counting = {Market.DA, market}  # With no rows of its own, the Hour-Ahead market takes the Day-Ahead ones.
        not_given = [
            book
            for book in books
            if not any(row.service == service and row.market in counting for row in book.requirements)
        ]
        for hour, required in requirements_by_hour(day, market, not_given).items():
            rows += [
                Requirement(market=market, date=day, hour=hour, zone=region, service=service, mw=mw, receipt=receipt)
                for (region, of), mw in required.items()
                if of == service
            ]
    return rows
