from datetime import date

from market.clearing.queries import why_not_final
from portal.accounts.actors import Actor
from portal.accounts.roles import Role
from portal.jobs.kinds import Save, job_kind
from portal.jobs.models import Job
from portal.jobs.running import report
from portal.jobs.ticks import on_tick
from portal.refusals import Fault, Refused
from portal.wording import counted
from settlement.charges.day import Settled, settle
from settlement.charges.facts import DayFacts, MissingInput
from settlement.statements import digests, disputes, drafts, inputs, issuing, operations, queries
from settlement.statements.models import Settlement

on_tick()(operations.settle_due_days)
on_tick()(operations.finalise_due_days)


def _work_out(day: date) -> tuple[DayFacts, Settled]:
    if problem := why_not_final(day):
        raise Refused(f"{day} cannot be settled: {problem}.")
    if earlier := inputs.unsettled_days_relied_on(day):
        raise Refused(f"A penalty or contract of {day} reaches back. Settle {', '.join(map(str, earlier[:10]))} first.")
    facts = inputs.day_facts(day)
    try:
        return facts, issuing.in_service(day, settle(facts))
    except MissingInput as missing:
        raise Refused(Fault(message, missing.column, source=missing.file) for message in missing.messages) from None


def _marks(day: date) -> set[int]:
    return set(queries.pending_changes(day).values_list("pk", flat=True))


@job_kind("settle", alerts=Role.SETTLEMENTS)
def settle_day(job: Job, actor: Actor) -> Save:
    day = date.fromisoformat(job.params["date"])
    report(job, 10, "Working out the charges.")
    marks = _marks(day)
    worked_out = _work_out(day)
    report(job, 60, "Storing the statements.")

    def save() -> str:
        operations.lock_day(day)
        facts, settled = worked_out if marks == _marks(day) else _work_out(day)  # An input may have changed meanwhile.
        return _store(actor, facts, settled, review=job.params.get("review", True))

    return save


def _store(actor: Actor, facts: DayFacts, settled: Settled, *, review: bool) -> str:
    digest = digests.digest_of(settled)
    previous = queries.latest_settlements().filter(date=facts.date).first()
    if previous and digests.still_stands(previous, settled, digest):
        _close_reminders(previous)
        drafts.close(facts.date)
        return f"Nothing changed, so version {previous.version} stands."
    if review and (draft := drafts.hold_back(actor, facts, settled, digest=digest, previous=previous)):
        return f"Nothing is issued yet. {drafts.why_held(draft)} Release or discard the draft under Drafts."
    settlement = issuing.issue(actor, facts, settled, digest, previous)
    disputes.settle_accepted(actor, settlement)
    _close_reminders(settlement)
    drafts.close(facts.date, settlement)
    _mark_later_days(actor, settlement, previous)
    operations.restart_days_relying_on(actor, facts.date)
    actor.audit("Issued statements", settlement)
    return f"Version {settlement.version} is issued: {counted(len(settled.lines), 'line')} that add up to zero."


def _close_reminders(settlement: Settlement) -> None:
    """The reminder of an accepted dispute stays for as long as no version has settled the dispute."""
    pending = queries.pending_changes(settlement.date)
    pending.exclude(dispute__in=disputes.unsettled()).update(settled_by=settlement)


def _mark_later_days(actor: Actor, settlement: Settlement, previous: Settlement | None) -> None:
    """Mark the settled days whose penalties or contracts read something that this version changed."""
    day = settlement.date
    for later in Settlement.objects.filter(date__gt=day, version=1).order_by("date").values_list("date", flat=True):
        if not inputs.days_relied_on(later).filter(date=day).exists():
            continue
        if previous is None or inputs.left_for(later, previous) != inputs.left_for(later, settlement):
            detail = f"A penalty or contract reaches back to {day}."
            operations.mark(actor, later, "An earlier day was settled again", detail)
