"""Telling an SC, while it can still act, what it stands to lose."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from hashlib import sha256

from django.db import transaction

from market.clearing.announcements import shortened
from market.clearing.previews import deliverable_holdings, losses_at_gate
from market.outages.queries import Gates, versions_known_to
from market.registry.queries import approved, settings_for, time_zone
from market.rules.outcomes import CAUSES, Outcome, Verdict
from market.rules.terms import Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.wording import moment

NOTICE = timedelta(hours=1)
"""How long before a gate its losses are worked out, again at each tick."""


def warn_before_gates(actor: Actor) -> None:
    """An SC is told again only when what it stands to lose has changed."""
    closing = Gate.objects.filter(
        published_at=None, closed_at=None, closes_at__gt=actor.now, closes_at__lte=actor.now + NOTICE
    )
    for gate in closing:
        losses = list(_losses(gate))
        owners = dict(approved().values_list("pk", "sc")) if losses else {}
        lines = defaultdict(list)
        for hour, loss in losses:
            lines[owners[loss.resource]].append(f"{loss.resource} {loss.service}, hour {hour}: {_foreseen(loss)}")
        for sc, own in sorted(lines.items()):
            _warn(actor, gate, sc, own)


def _losses(gate: Gate) -> Iterator[tuple[int, Outcome]]:
    if gate.hour is not None:
        if Gate.objects.filter(date=gate.date, hour=None, published_at__isnull=False).exists():
            yield from ((gate.hour, loss) for loss in losses_at_gate(Market.HA, gate.date, gate.hour))
    elif settings_for(gate.date).check_room:
        out = versions_known_to(Market.DA).filter(date=gate.date).order_by("hour").values_list("hour", "resource")
        for hour, rows in grouped_by(out, lambda row: row[0]).items():
            resources = {code for _, code in rows}
            yield from ((hour, loss) for loss in losses_at_gate(Market.DA, gate.date, hour, resources))


def _foreseen(loss: Outcome) -> str:
    if loss.verdict == Verdict.FORCED_BACK:
        return f"{loss.awarded_mw} of the {loss.offered_mw} MW held will be bought back, because {CAUSES[loss.cause]}."
    if loss.verdict == Verdict.CUT:
        return f"only {loss.awarded_mw} MW of self-provision will be added, because {CAUSES[loss.cause]}."
    return f"the row will be left out, because {loss.note}."


@transaction.atomic
def _warn(actor: Actor, gate: Gate, sc: str, lines: Sequence[str]) -> None:
    remedies = "your rows, schedules or outages" + (", or ask for a transfer" if gate.hour else "")
    body = f"{shortened(lines)}\nUntil {moment(gate.closes_at)} you can change {remedies}."
    digest = sha256("\n".join([sc, *lines]).encode()).hexdigest()[:24]
    link = list_url("awards" if gate.hour else "bids", date=gate.date, hour=gate.hour)
    subject = f"You stand to lose capacity in the {gate}"
    notify(actor, sc, subject, body, link, key=f"losses {gate.pk} {digest}", kind=NoticeKind.RESULTS)


def warn_of_new_outages(actor: Actor, rows: Iterable[Row]) -> None:
    """Say at once which holdings the outages take, in the hours that have not begun."""
    for day, of_day in sorted(grouped_by(rows, lambda row: row.date).items()):
        if Gate.objects.filter(date=day, hour=None, published_at__isnull=False).exists():
            _warn_of_day(actor, day, {(row.hour, row.resource) for row in of_day})


def _warn_of_day(actor: Actor, day: date, reported: set[tuple[int, str]]) -> None:
    gates = Gates([day], actor.now, time_zone())
    checks_room = settings_for(day).check_room
    ahead = sorted({hour for hour, _ in reported if gates.first_to_know(day, hour)})
    if not ahead:
        return
    lines = defaultdict(list)
    for holding in deliverable_holdings(day, ahead, actor.sc):
        lost = holding.held_mw - holding.deliverable_mw
        if not lost or (holding.hour, holding.resource) not in reported:
            continue
        is_bought_back = checks_room and gates.first_to_know(day, holding.hour) == Market.HA
        fate = "will be bought back at the Hour-Ahead gate" if is_bought_back else "cannot be delivered"
        place = f"{holding.resource} {holding.service}, hour {holding.hour}"
        lines[holding.sc].append(f"{place}: {lost} of the {holding.held_mw} MW held {fate}.")
    for sc, own in sorted(lines.items()):
        body = f"{shortened(own)}\nUntil an hour begins, you can ask to move its capacity to another of your resources."
        subject = f"An outage puts capacity of {day} at risk"
        notify(actor, sc, subject, body, list_url("transfers"), kind=NoticeKind.RESULTS)
