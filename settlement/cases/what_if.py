"""A what-if exports past days, and replays them as they were and as they might have been, in a throwaway database."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path

from django.db import transaction
from django.db.models import Sum

from market.rules.numbers import ZERO
from market.rules.trading_time import days_between
from portal.accounts.actors import Actor
from portal.db.throwaway import throwaway_database
from portal.jobs.operations import enqueue
from portal.links import detail_url
from portal.refusals import Refused
from settlement.cases import exporting, loading, reading, results, what_if_changes, what_if_checks
from settlement.cases.dry_run import DryRun
from settlement.cases.models import WhatIf
from settlement.cases.what_if_results import Replayed, side_by_side
from settlement.statements.models import Settlement
from settlement.statements.queries import latest_statements

MOST_DAYS = 31


@transaction.atomic
def start(
    actor: Actor,
    first: date,
    last: date,
    assignments: str,
    *,
    without_resource: str = "",
    held_sc: str = "",
    requirement: str = "",
    requirement_pct: Decimal | None = None,
) -> WhatIf:
    study = WhatIf(
        first_date=first,
        last_date=last,
        overrides=what_if_checks.overrides_of(assignments),
        without_resource=without_resource,
        held_sc=held_sc,
        requirement=requirement,
        requirement_pct=requirement_pct,
        who=actor.name,
    )
    if not 0 <= (last - first).days < MOST_DAYS:
        raise Refused(f"must be on or after the first date, and within {MOST_DAYS} days of it", "last_date")
    settled = set(Settlement.objects.filter(date__range=(first, last)).values_list("date", flat=True))
    if unsettled := [day for day in days_between(first, last) if day not in settled]:
        raise Refused(f"{unsettled[0]} is not settled, so there is nothing to compare with", "first_date")
    what_if_checks.check(study)
    study.save()
    study.job = enqueue(actor, "what_if", str(study), {"study": study.pk}, link=detail_url("what-ifs", study.pk))
    study.save()
    actor.audit("Started a what-if", study)
    return study


def _replay(actor: Actor, case: reading.Case, days: Sequence[date] = (), changed: WhatIf | None = None) -> Replayed:
    replayed = Replayed()
    with throwaway_database(), transaction.atomic():
        loaded = loading.load_case(actor, case, adapt_bids=True)
        replayed.days = days or loaded.days
        if changed and changed.requirement:
            what_if_changes.scale_requirement(changed, replayed.days)
        loading.run_days(actor, loaded, replayed.days, runner=DryRun(actor, replayed.add_lines))
        replayed.add_auctions()
    replayed.bids_left_out = loaded.left_out
    return replayed


def _differs_from_statements(study: WhatIf, totals: Mapping[str, Decimal]) -> bool:
    statements = latest_statements().filter(date__range=(study.first_date, study.last_date))
    issued = dict(statements.values_list("sc").annotate(Sum("total")))
    return any(issued.get(sc, ZERO) != totals.get(sc, ZERO) for sc in {*issued, *totals})


def compare(study: WhatIf, actor: Actor, progress: Callable[[int, str], None]) -> dict[str, object]:
    """Replay the same inputs twice, so that only the what-if's changes can make a difference."""
    progress(5, "Exporting the days.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        results.write_folder(folder, exporting.case_files(study.first_date, study.last_date), stale=())
        progress(15, "Replaying them as they were.")
        real = _replay(actor, reading.read_case(folder))
        progress(55, "Replaying them with the changes.")
        case = reading.read_case(folder)
    reading.override(case, study.overrides)
    if study.without_resource:
        what_if_changes.take_out(case, study.without_resource)
    held = what_if_changes.hold_to_usual(case, study.held_sc) if study.held_sc else {}
    imagined = _replay(actor, case, real.days, changed=study)
    return {
        **side_by_side(real, imagined),
        **held,
        "differs_from_statements": _differs_from_statements(study, real.totals),
    }
