"""Storing a settled day as a new version of its statements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from hashlib import sha256
from operator import attrgetter
from typing import Any

from market.registry.models import Resource
from market.registry.queries import names_of
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import ISO
from market.rules.trading_time import hours_of
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify_each
from portal.db.bulk import insert_records, insert_rows
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.wording import moment, money
from settlement.charges import facts
from settlement.charges.day import Settled
from settlement.charges.lines import Charge, Line, total_of
from settlement.statements import models
from settlement.statements.models import PLACES, Dispute, Settlement, Statement

_CELLS = ("hour", "charge", "market", "service", "region", "resource")
_CHARGE_ORDER = {charge: place for place, charge in enumerate(Charge)}


def digest_of(settled: Settled) -> str:
    digest = sha256(str(sorted(settled.estimates.items())).encode())
    figures = attrgetter("sc", *_CELLS, "amount", "quantity", "rate")
    for row in (
        *map(figures, settled.lines),
        *settled.history.held,
        *settled.history.use,
        *settled.history.black_start,
    ):
        digest.update((" ".join(map(str, row)) if isinstance(row, tuple) else repr(row)).encode())
    return digest.hexdigest()


def in_service(day: date, settled: Settled) -> Settled:
    """A resource that was approved later had no meter to read."""
    later = set(Resource.objects.filter(first_date__gt=day).values_list("pk", flat=True))
    return replace(settled, estimates={code: count for code, count in settled.estimates.items() if code not in later})


def _totals(lines: Sequence[Line], name: str, order: Any) -> list[tuple[Any, str]]:
    totals: dict[Any, Decimal] = defaultdict(Decimal)
    for line in lines:
        totals[getattr(line, name)] += line.amount
    return [(key, str(totals[key])) for key in sorted(totals, key=order.get)]


def issue(actor: Actor, day: facts.DayFacts, settled: Settled, digest: str, previous: Settlement | None) -> Settlement:
    settlement: Settlement = Settlement.objects.create(
        date=day.date,
        version=previous.version + 1 if previous else 1,
        issued_at=actor.now,
        dispute_until=actor.now + timedelta(day.settings.dispute_window_days),
        estimated_intervals=sum(settled.estimates.values()),
        digest=digest,
    )
    hour_order = {hour: place for place, hour in enumerate((*hours_of(day.date, day.settings.time_zone), None))}
    ordered = sorted(settled.lines, key=lambda line: (hour_order[line.hour], _CHARGE_ORDER[line.charge]))
    lines = grouped_by(ordered, attrgetter("sc"))
    estimates = grouped_by(settled.estimates.items(), lambda pair: day.resources[pair[0]].sc)
    earlier = dict(previous.statements.values_list("sc", "total")) if previous else {}
    if ISO in lines:
        Participant.objects.get_or_create(pk=ISO, defaults={"kind": Participant.Kind.ISO})
    statements = Statement.objects.bulk_create(
        Statement(
            settlement=settlement,
            sc_id=sc,
            date=day.date,
            version=settlement.version,
            total=total_of(lines[sc]),
            change=total_of(lines[sc]) - earlier.get(sc, ZERO) if previous else None,
            estimates=dict(estimates[sc]),
            by_charge=_totals(lines[sc], "charge", _CHARGE_ORDER),
            by_hour=_totals(lines[sc], "hour", hour_order),
        )
        for sc in sorted({*lines, *estimates, *earlier})
    )
    cells = attrgetter(*_CELLS)
    insert_rows(
        models.Line,
        ["statement", *_CELLS, "quantity", "rate", "amount", "working"],
        (
            (statement.pk, *cells(line), _stored(line.quantity), _stored(line.rate), line.amount, line.working)
            for statement in statements
            for line in lines[statement.sc_id]
        ),
    )
    _store_history(settlement, settled.history)
    _tell(actor, settlement, statements)
    return settlement


def _stored(value: Any) -> Decimal | None:
    """A rate over a tiny weight can pass what the column holds; the line's working still shows it."""
    return None if value is None or abs(value) >= 10 ** (18 - PLACES) else round_half_away(value, PLACES)


def _store_history(settlement: Settlement, history: facts.History) -> None:
    held = (replace(row, value=str(row.value)) for row in history.held)
    use = (replace(row, demand=str(row.demand), exports=str(row.exports)) for row in history.use)
    insert_records(models.HeldHour, names_of(facts.HeldHour), held, settlement=settlement.pk)
    insert_records(models.DailyUse, names_of(facts.DailyUse), use, settlement=settlement.pk)
    insert_records(models.BlackStartDay, names_of(facts.BlackStartDay), history.black_start, settlement=settlement.pk)


def _tell(actor: Actor, settlement: Settlement, statements: Sequence[Statement]) -> None:
    notices = []
    for statement in statements:
        body = f"{owed(statement.total)}. You can dispute a line until {moment(settlement.dispute_until)}."
        if statement.change is not None:
            body += f" The change from the version before is {money(statement.change)}."
        notices.append((statement.sc_id, f"Preliminary: {statement}", body, detail_url("statements", statement.pk)))
    notify_each(actor, notices)
    by_sc = {statement.sc_id: statement for statement in statements}
    waiting = Dispute.objects.filter(
        line__statement__date=settlement.date, status=Dispute.Status.ACCEPTED, settled_by=None
    )
    for key, sc in waiting.values_list("pk", "line__statement__sc"):
        Dispute.objects.filter(pk=key).update(settled_by=by_sc[sc])


def owed(total: Decimal) -> str:
    return f"You owe {money(total)}" if total > 0 else f"You are owed {money(-total)}" if total else "Nothing is owed"
