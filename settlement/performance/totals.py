"""Summing up a settled day by resource and service. The migrations that fill in earlier days use it too."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal

from django.db.models import Max, Model, QuerySet, Sum

from market.rules.numbers import ZERO
from market.rules.outcomes import Verdict
from market.rules.terms import AwardKind, Service
from settlement.charges.declaration import Family
from settlement.charges.glossary import FAMILY_OF, Charge

ENERGY = "ENERGY"
"""It stands in for the service on a resource's energy lines."""

SUBJECT = ("sc", "resource", "service")
MW_COLUMNS = ("offered_mw", "won_mw", "self_provided_mw")
LOSS_COLUMNS = ("buy_backs", "no_pay", "penalties")
MONEY_COLUMNS = ("revenue", "used_replacement", *LOSS_COLUMNS)
FIGURES = (*MW_COLUMNS, *MONEY_COLUMNS)

DEDUCTIONS: Mapping[str, str] = {
    Charge.REPLACEMENT_USED: "used_replacement",
    Charge.BUY_BACK: "buy_backs",
    Charge.NO_PAY_UNDELIVERED: "no_pay",
    Charge.NO_PAY_UNAVAILABLE: "no_pay",
    Charge.TEST_PENALTY: "penalties",
    Charge.BLACK_START_REPAYMENT: "penalties",
}
"""The column of each charge that takes money back. Any other line that names a resource is revenue."""

_CONTRACTED: Mapping[str, str] = {
    Charge.VOLTAGE_SUPPORT: Service.VS,
    Charge.VOLTAGE_CONTRACT: Service.VS,
    Charge.BLACK_START: Service.BS,
    Charge.BLACK_START_CONTRACT: Service.BS,
    Charge.BLACK_START_REPAYMENT: Service.BS,
}
_AWARD_COLUMNS: Mapping[str, str] = {
    AwardKind.SOLD: "won_mw",
    AwardKind.AMENDED: "won_mw",
    AwardKind.CONTRACT: "won_mw",
    AwardKind.SELF: "self_provided_mw",
}


def service_of(charge: str, service: str) -> str:
    """Return the service under which a line is shown."""
    if FAMILY_OF[charge] == Family.ENERGY:
        return ENERGY
    return _CONTRACTED.get(charge, service)


def day_totals(
    *, lines: QuerySet[Model], outcomes: QuerySet[Model], awards: QuerySet[Model]
) -> Iterator[tuple[str, str, dict[str, Decimal]]]:
    """Yield each resource and service with its figures, from one day's current rows."""
    totals: dict[tuple[str, str], dict[str, Decimal]] = defaultdict(lambda: dict.fromkeys(FIGURES, ZERO))
    amounts = lines.exclude(resource="").values_list("resource", "charge", "service").annotate(Sum("amount"))
    for resource, charge, service, amount in amounts:
        figures = totals[resource, service_of(charge, service)]
        if charge in DEDUCTIONS:
            figures[DEDUCTIONS[charge]] += amount
        else:
            figures["revenue"] -= amount
    # An Hour-Ahead bid is a new total, so an hour's offer is the larger of its two bids.
    bids = outcomes.exclude(bid_price=None).exclude(verdict__in=[Verdict.LEFT_OUT, Verdict.FORCED_BACK])
    for resource, service, _, mw in bids.values_list("resource", "service", "hour").annotate(Max("offered_mw")):
        totals[resource, service]["offered_mw"] += mw
    awarded = awards.filter(kind__in=_AWARD_COLUMNS).values_list("resource", "service", "kind").annotate(Sum("mw"))
    for resource, service, kind, mw in awarded:
        totals[resource, service][_AWARD_COLUMNS[kind]] += mw
    for (resource, service), figures in sorted(totals.items()):
        yield resource, service, figures


def monday_of(day: date) -> date:
    return day - timedelta(day.weekday())


def week_totals(days: QuerySet[Model], monday: date) -> Iterable[Sequence[object]]:
    """Return the subject and the figures of each total of that week, from the totals of its days."""
    of_week = days.filter(date__range=(monday, monday + timedelta(6)))
    return of_week.values_list(*SUBJECT).annotate(*(Sum(name) for name in FIGURES))
