"""An SC's reading that could wrongly move other SCs' money is kept aside until Settlements accepts it.

It is not in the table of readings meanwhile, so it is not settled or exported, and the standing reading stays.
"""

from collections.abc import Sequence
from datetime import date
from operator import attrgetter

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet

from market.operations.meter import MeterChanges, why_held, why_implausible
from market.operations.models import Reading
from market.registry.day_sheets import Checking, resource_hour
from market.rules.records import Resource
from market.rules.terms import ResourceKind
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify, notify_staff
from portal.accounts.roles import Role
from portal.db.bulk import batches
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.operations import lock_sheet, submit
from portal.intake.sheets import SHEETS, Changes, Intake, grouped_by
from portal.links import list_url
from portal.refusals import Refused
from portal.wording import counted
from settlement.statements import queries
from settlement.statements.models import HeldReading, Settlement
from settlement.statements.operations import lock_day

Status = HeldReading.Status


def _final_days(days: set[date]) -> set[date]:
    """The lock keeps each day from becoming final between this answer and the saving of the rows."""
    for day in sorted(days):
        lock_day(day, shared=True)
    return set(Settlement.objects.filter(date__in=days, finalisation__isnull=False).values_list("date", flat=True))


def _why_sensitive(resource: Resource, *, is_final: bool) -> str:
    if is_final:
        return "for a day that is final"
    if resource.kind in (ResourceKind.IMPORT, ResourceKind.EXPORT):
        return "for an import or export"
    return ""


def screen(intake: Intake, table: Table) -> None:
    """Mark the rows of an SC's submission that must be held, and warn of them."""
    for row in table.rows:
        vars(row).pop("why_held", None)
    if not intake.actor.sc or intake.is_case or table.faults:
        return
    checking = Checking(intake, table)
    final = _final_days({row.date for row in table.rows})
    stored = SHEETS["meter"].existing(table.rows).values_list("date", "hour", "resource", "interval", "mwh")
    standing = {values[:-1]: values[-1] for values in stored}
    for hour, rows in grouped_by(table.rows, resource_hour).items():
        resource = checking.resource(rows[0])
        sensitive = _why_sensitive(resource, is_final=rows[0].date in final)
        for row in rows:
            if standing.get((*hour, row.interval)) != row.mwh:
                row.why_held = why_implausible(resource, row) or sensitive
        if (*hour, None) in standing and any(map(why_held, rows)):
            for row in rows:  # Six intervals replace a whole hour's reading together, or not at all.
                row.why_held = why_held(row) or "in the same hour as a held one"
    _warn(table)


def _warn(table: Table) -> None:
    held = [row for row in table.rows if why_held(row)]
    for (day, code, reason), rows in grouped_by(held, attrgetter("date", "resource", "why_held")).items():
        readings = f"{counted(len(rows), 'reading')} of {code} on {day}"
        table.warn(rows[0], "mwh", f"held, and not used until Settlements accepts: {readings}, {reason}")


def refuse_removal(intake: Intake, table: Table) -> None:
    """Removing a reading moves money as sending one does, so an SC may not remove one of a kind that is held."""
    if not intake.actor.sc:
        return
    checking = Checking(intake, table)
    final = _final_days({row.date for row in table.rows})
    for row in table.rows:
        resource = checking.resources_on(row.date).get(row.resource)
        if resource and (reason := _why_sensitive(resource, is_final=row.date in final)):
            table.refuse(row, "date", f"only the ISO can remove a reading {reason}; send a corrected one instead")


def count_for_reverting(receipt: Submission) -> int:
    """How many of a receipt's readings still wait. One that was accepted stands under the ISO's own receipt."""
    held = HeldReading.objects.filter(receipt=receipt)
    same = {name: OuterRef(name) for name in ("date", "hour", "resource", "mwh")}
    if held.filter(Exists(Reading.objects.current().filter(**same)), status=Status.ACCEPTED).exists():
        raise Refused("Settlements has accepted held readings of this receipt. Send corrected readings instead.")
    return held.filter(status=Status.WAITING).count()


def _set(readings: Sequence[HeldReading], **fields: str) -> None:
    for keys in batches((each.pk for each in readings), 900):
        HeldReading.objects.filter(pk__in=keys).update(**fields)


def _retire_replaced(rows: Sequence[Row]) -> None:
    """A later reading for the same interval, or in the hour's other form, ends the wait of a held one."""
    waiting = list(queries.undecided_readings().filter(date__in={row.date for row in rows}))
    if not waiting:
        return
    sent = {hour: {row.interval for row in own} for hour, own in grouped_by(rows, resource_hour).items()}
    replaced = []
    for held in waiting:
        intervals = sent.get((held.date, held.hour, held.resource_id))
        if intervals and (held.interval is None or intervals & {None, held.interval}):
            replaced.append(held)
    _set(replaced, status=Status.REPLACED)


def keep(intake: Intake, receipt: Submission, changes: Changes) -> None:
    """Store the rows that `screen` marked, and tell Settlements."""
    sent = changes.sent if isinstance(changes, MeterChanges) else ()
    _retire_replaced(sent)
    if intake.reverts:
        reverted = queries.undecided_readings().filter(receipt=intake.reverts)
        reverted.update(status=Status.WITHDRAWN, decided_by=intake.actor.name, decision=intake.reason)
    held = HeldReading.objects.bulk_create(
        HeldReading(
            receipt=receipt,
            date=row.date,
            hour=row.hour,
            interval=row.interval,
            resource_id=row.resource,
            mwh=row.mwh,
            mvarh=row.mvarh,
            why_held=row.why_held,
        )
        for row in sent
        if why_held(row)
    )
    if held:
        subject = f"{counted(len(held), 'reading')} of {intake.actor.sc} held for review"
        link = list_url("held-readings", receipt=receipt.pk)
        notify_staff(intake.actor, Role.SETTLEMENTS, subject, _described(held), link, kind=NoticeKind.STATEMENTS)


def _described(readings: Sequence[HeldReading]) -> str:
    groups = grouped_by(readings, attrgetter("resource_id", "date", "why_held"))
    lines = [f"{code} on {day}: {counted(len(own), 'reading')}, {why}." for (code, day, why), own in groups.items()]
    if len(lines) > 10:
        lines[10:] = [f"And {len(lines) - 10} more."]
    return "\n".join(lines)


def _decide(actor: Actor, chosen: QuerySet[HeldReading], status: str, reason: str) -> list[HeldReading]:
    lock_sheet(SHEETS["meter"], Intake(actor))
    readings = list(chosen.filter(status=Status.WAITING).select_related("resource").order_by("pk"))
    if not readings:
        raise Refused("These readings have already been decided or replaced.")
    _set(readings, status=status, decided_by=actor.name, decision=reason)
    verb = Status(status).label.lower()
    for sc, own in grouped_by(readings, attrgetter("resource.sc_id")).items():
        subject = f"{counted(len(own), 'held reading')} {verb}"
        body = f"{reason}\n{_described(own)}"
        actor.audit(f"Held readings {verb}", sc, body)
        if not actor.sc:
            link = list_url("held-readings", receipt=own[0].receipt_id)
            notify(actor, sc, subject, body, link, kind=NoticeKind.STATEMENTS)
    return readings


@transaction.atomic
def accept(actor: Actor, chosen: QuerySet[HeldReading], reason: str) -> list[HeldReading]:
    """They are submitted again by the one who accepts them, which marks a settled day as any reading does."""
    readings = _decide(actor, chosen, Status.ACCEPTED, reason)
    sheet = SHEETS["meter"]
    rows = [Row(line=place, **sheet.values_of(each)) for place, each in enumerate(readings, 1)]
    submit(sheet, Intake(actor), Table("accepted held readings", rows))
    return readings


@transaction.atomic
def reject(actor: Actor, chosen: QuerySet[HeldReading], reason: str) -> list[HeldReading]:
    return _decide(actor, chosen, Status.REJECTED, reason)


@transaction.atomic
def withdraw(actor: Actor, chosen: QuerySet[HeldReading], reason: str) -> list[HeldReading]:
    return _decide(actor, chosen, Status.WITHDRAWN, reason)
