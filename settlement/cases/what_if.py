"""Past days under other settings: exported, then replayed in a database that is thrown away."""

import tempfile
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

from django.db import transaction
from django.db.models import Sum

from market.clearing.models import Auction
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import AUCTIONED, MARKETS
from market.rules.trading_time import days_between
from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.jobs.operations import enqueue
from portal.links import detail_url
from portal.refusals import Fault, Refused
from settlement.cases import exporting, loading, reading, results
from settlement.cases.models import WhatIf
from settlement.statements.models import Settlement
from settlement.statements.queries import latest_statements

MOST_DAYS = 31


@transaction.atomic
def start(actor: Actor, first: date, last: date, assignments: str) -> WhatIf:
    try:
        overrides = reading.parse_overrides(
            [part for part in assignments.replace("\n", ",").split(",") if part.strip()]
        )
    except Refused as refusal:
        raise Refused(Fault(fault.message, "settings") for fault in refusal.faults) from None
    if not overrides or "time_zone" in overrides:
        raise Refused("give at least one setting; the time zone cannot be changed", "settings")
    if not 0 <= (last - first).days < MOST_DAYS:
        raise Refused(f"must be on or after the first date, and within {MOST_DAYS} days of it", "last_date")
    settled = set(Settlement.objects.filter(date__range=(first, last)).values_list("date", flat=True))
    if unsettled := [day for day in days_between(first, last) if day not in settled]:
        raise Refused(f"{unsettled[0]} is not settled, so there is nothing to compare with", "first_date")
    study: WhatIf = WhatIf.objects.create(first_date=first, last_date=last, overrides=overrides, who=actor.name)
    study.job = enqueue(actor, "what_if", str(study), {"study": study.pk}, link=detail_url("what-ifs", study.pk))
    study.save()
    actor.audit("Started a what-if", study)
    return study


def _figures(days: Sequence[date]) -> tuple[dict[str, Decimal], dict[str, Decimal]]:
    """Each SC's total, and each market and service's price, averaged by MW bought."""
    totals = dict(latest_statements().filter(date__in=days).values_list("sc").annotate(Sum("total")))
    auctions = list(
        Auction.objects.current()
        .filter(date__in=days)
        .exclude(price=None)
        .values_list("market", "service", "bought_mw", "price")
    )
    prices = {}
    for key in ((market, service) for market in MARKETS for service in AUCTIONED):
        if bought := [(mw, price) for *place, mw, price in auctions if tuple(place) == key]:
            prices[" ".join(key)] = round_half_away(
                sum(mw * price for mw, price in bought) / sum(mw for mw, _ in bought)
            )
    return totals, prices


def _hourly_prices(days: Sequence[date]) -> dict[str, Decimal]:
    auctions = Auction.objects.current().filter(date__in=days).exclude(price=None).order_by("date", "hour", "pk")
    return {f"{row.date} hour {row.hour}, {row.market} {row.service}, {row.region}": row.price for row in auctions}


def _side_by_side(real: dict[str, Decimal], imagined: dict[str, Decimal], missing: Decimal | None) -> list[list[Any]]:
    rows = []
    for name in {**real, **imagined}:
        before, after = real.get(name, missing), imagined.get(name, missing)
        change = None if before is None or after is None else after - before
        rows.append([name, *(None if figure is None else str(figure) for figure in (before, after, change))])
    return rows


def compare(study: WhatIf, actor: Actor, progress: Callable[[int, str], None]) -> dict[str, Any]:
    days = list(days_between(study.first_date, study.last_date))
    progress(5, "Exporting the days.")
    with tempfile.TemporaryDirectory() as folder:
        results.write_folder(Path(folder), exporting.case_files(study.first_date, study.last_date), ())
        case = reading.read_case(Path(folder))
    reading.override(case, study.overrides)
    (real_totals, real_prices), real_hourly = _figures(days), _hourly_prices(days)
    progress(20, "Clearing and settling them again.")
    with throwaway_database(), transaction.atomic():
        loaded = loading.load_case(actor, case, adapt_bids=True)
        loading.run_days(actor, loaded, loaded.days)
        (totals, prices), hourly = _figures(days), _hourly_prices(days)
    return {
        "totals": sorted(_side_by_side(real_totals, totals, ZERO)),
        "prices": _side_by_side(real_prices, prices, None),
        "changed_prices": [row for row in _side_by_side(real_hourly, hourly, None) if row[1] != row[2]],
        "bids_left_out": loaded.left_out,
    }
