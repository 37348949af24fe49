"""A what-if exports past days, and replays them with and without other settings in a throwaway database."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from itertools import product
from pathlib import Path

from django.db import transaction
from django.db.models import Sum

from market.clearing.models import Auction
from market.rules.numbers import ZERO, Ratio, round_half_away
from market.rules.terms import AUCTIONED, MARKETS
from market.rules.trading_time import days_between
from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.jobs.operations import enqueue
from portal.links import detail_url
from portal.refusals import Fault, Refused
from settlement.cases import exporting, loading, reading, results
from settlement.cases.dry_run import DryRun
from settlement.cases.models import WhatIf
from settlement.charges.lines import Line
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


@dataclass
class _Figures:
    """What one replay came to."""

    totals: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    """Each SC's total over the days."""
    average_prices: dict[str, Decimal] = field(default_factory=dict)
    hourly_prices: dict[str, Decimal] = field(default_factory=dict)
    bids_left_out: int = 0


def _replay(actor: Actor, folder: Path, overrides: Mapping[str, str]) -> _Figures:
    case = reading.read_case(folder)
    reading.override(case, overrides)
    figures = _Figures()

    def add_up(day: date, lines: Sequence[Line]) -> None:
        for line in lines:
            figures.totals[line.sc] += line.amount

    with throwaway_database(), transaction.atomic():
        loaded = loading.load_case(actor, case, adapt_bids=True)
        loading.run_days(actor, loaded, loaded.days, runner=DryRun(actor, add_up))
        auctions = list(Auction.objects.current().exclude(price=None).order_by("date", "hour", "pk"))
    figures.bids_left_out = loaded.left_out
    for row in auctions:
        figures.hourly_prices[f"{row.date} hour {row.hour}, {row.market} {row.service}, {row.region}"] = row.price
    for market, service in product(MARKETS, AUCTIONED):
        if own := [row for row in auctions if row.market == market and row.service == service]:
            cost = sum(Ratio(row.bought_mw * row.price) for row in own)
            average = cost / Ratio(sum(row.bought_mw for row in own))
            figures.average_prices[f"{market} {service}"] = round_half_away(average)
    return figures


def _side_by_side(
    real: Mapping[str, Decimal], imagined: Mapping[str, Decimal], missing: Decimal | None
) -> list[list[str | None]]:
    """Return a row for each name: the name, both figures and the change. `missing` stands for an absent figure."""
    rows = []
    for name in {**real, **imagined}:
        before = real.get(name, missing)
        after = imagined.get(name, missing)
        change = None if before is None or after is None else after - before
        rows.append([name, *(None if figure is None else str(figure) for figure in (before, after, change))])
    return rows


def _differs_from_statements(study: WhatIf, totals: Mapping[str, Decimal]) -> bool:
    statements = latest_statements().filter(date__range=(study.first_date, study.last_date))
    issued = dict(statements.values_list("sc").annotate(Sum("total")))
    return any(issued.get(sc, ZERO) != totals.get(sc, ZERO) for sc in {*issued, *totals})


def compare(study: WhatIf, actor: Actor, progress: Callable[[int, str], None]) -> dict[str, object]:
    """Replay the same inputs twice, so that only the settings can make a difference."""
    progress(5, "Exporting the days.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results.write_folder(folder, exporting.case_files(study.first_date, study.last_date), stale=())
        progress(15, "Replaying them under the settings that they had.")
        real = _replay(actor, folder, {})
        progress(55, "Replaying them under the other settings.")
        imagined = _replay(actor, folder, study.overrides)
    hourly = _side_by_side(real.hourly_prices, imagined.hourly_prices, missing=None)
    return {
        "totals": sorted(_side_by_side(real.totals, imagined.totals, missing=ZERO)),
        "prices": _side_by_side(real.average_prices, imagined.average_prices, missing=None),
        "changed_prices": [[name, before, after, change] for name, before, after, change in hourly if before != after],
        "bids_left_out": imagined.bids_left_out - real.bids_left_out,
        "differs_from_statements": _differs_from_statements(study, real.totals),
    }
