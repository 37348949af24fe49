"""Storing a settled day as a new version of its statements."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from operator import attrgetter
from typing import TypeVar

from django.dispatch import Signal

from market.registry.models import Resource
from market.registry.queries import names_of
from market.rules.numbers import ZERO
from market.rules.terms import ISO
from market.rules.trading_time import hours_of
from portal import currency
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.notices import notify_each
from portal.db.bulk import insert_records, insert_rows
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.wording import moment, money
from settlement.charges import facts
from settlement.charges.day import Settled
from settlement.charges.lines import Charge, Line, Working, total_of
from settlement.statements import models
from settlement.statements.digests import as_stored
from settlement.statements.digests import digest_of as digest_of
from settlement.statements.models import Settlement, Statement
from settlement.statements.queries import LINE_KEY

_CHARGE_ORDER = {charge: place for place, charge in enumerate(Charge)}

Key = TypeVar("Key")

issued = Signal()
"""Sent in the transaction that stores a version, with `settlement`, `facts` and `settled`."""


def in_service(day: date, settled: Settled) -> Settled:
    """Drop the estimates of resources that were approved after the day, and so had no meter to read."""
    later = set(Resource.objects.filter(first_date__gt=day).values_list("pk", flat=True))
    return replace(settled, estimates={code: count for code, count in settled.estimates.items() if code not in later})


def _totals(lines: Sequence[Line], name: str, order: Mapping[Key, int]) -> list[tuple[Key, str]]:
    totals: dict[Key, Decimal] = defaultdict(Decimal)
    for line in lines:
        totals[getattr(line, name)] += line.amount
    return [(key, str(totals[key])) for key in sorted(totals, key=order.__getitem__)]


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
    cells = attrgetter(*LINE_KEY)
    insert_rows(
        models.Line,
        ["statement", *LINE_KEY, "quantity", "rate", "amount", "working"],
        (
            (statement.pk, *cells(line), as_stored(line.quantity), as_stored(line.rate), line.amount, _working(line))
            for statement in statements
            for line in lines[statement.sc_id]
        ),
    )
    _store_history(settlement, settled.history)
    issued.send(Settlement, settlement=settlement, facts=day, settled=settled)
    _tell(actor, settlement, statements)
    return settlement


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


def owed(total: Decimal) -> str:
    if not total:
        return "Nothing is owed"
    return f"You owe {money(total)}" if total > 0 else f"You are owed {money(-total)}"


def _working(line: Line) -> Working:
    """The charges write `$` for any currency. A fee's reference is a user's own text, and stays as it is."""
    if currency.code() == currency.DEFAULT:
        return line.working
    formula, steps, table = line.working
    return Working(
        currency.signed(formula),
        [(name, text if name == "Reference" else currency.signed(text)) for name, text in steps],
        [list(map(currency.signed, row)) for row in table],
    )
