"""Deciding transfers, and queueing the job that carries out transfers and purchases."""

from datetime import date, datetime

from django.db import transaction

from market.clearing.models import Purchase, Transfer
from market.realtime import announcements, steps
from market.realtime.queries import Windows, foresee_purchase, preview_transfer
from market.registry.queries import time_zone, today
from market.rules.additions import Bought
from market.rules.terms import Market
from market.rules.trading_time import hour_start
from market.rules.transfers import Move
from market.timetable.operations import lock_day
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify
from portal.db.locks import lock
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.operations import submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.jobs.models import Job
from portal.jobs.operations import enqueue
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.wording import shown


def queue_steps(actor: Actor, day: date, hour: int) -> Job:
    title = f"Carry out the transfers and purchases of {day}, hour {hour}"
    link = list_url("awards", date=day, hour=hour)
    return enqueue(actor, "real_time", title, {"date": str(day), "hour": hour}, link=link)


@transaction.atomic
def buy(actor: Actor, form: Row) -> tuple[Purchase, Bought]:
    """Enter one purchase, and say what it buys. A job publishes the same, through the solver."""
    purchase = Purchase.objects.get(receipt=_submit(actor, "purchases", form))
    return purchase, foresee_purchase(purchase)


def ask(actor: Actor, form: Row) -> list[Transfer]:
    """Ask for a transfer in each of the hours that the form names."""
    return list(Transfer.objects.filter(receipt=_submit(actor, "transfers", form)).order_by("pk"))


def _submit(actor: Actor, name: str, form: Row) -> Submission:
    sheet = SHEETS[name]
    typed = {column.name: shown(getattr(form, column.name)) for column in sheet.form_fields()}
    receipt: Submission = submit_records(name, Intake(actor), sheet.records_from_form(typed), "form").receipt
    return receipt


def _hold(transfer: Transfer) -> None:
    """Keep its gate from closing, and others from deciding it, until the transaction ends."""
    lock_day(transfer.date, shared=True)
    lock(f"transfer {transfer.pk}")
    transfer.refresh_from_db()


def _require_undecided(transfer: Transfer) -> None:
    if transfer.status != Transfer.Status.REQUESTED:
        raise Refused(f"This transfer is already {transfer.get_status_display().lower()}.")


def _decide(actor: Actor, transfer: Transfer, status: Transfer.Status, reason: str = "", news: str = "") -> None:
    transfer.status = status
    transfer.reason = reason
    transfer.decided_at = actor.now
    transfer.save(update_fields=["status", "reason", "decided_at", "market"])
    actor.audit(f"{status.label} a transfer", transfer, reason)
    if not actor.sc:
        subject = f"Transfer {status.label.lower()}: {transfer}"
        link = detail_url("transfers", transfer.pk)
        notify(actor, transfer.from_resource.sc_id, subject, news or reason, link, kind=NoticeKind.RESULTS)


@transaction.atomic
def approve(actor: Actor, transfer: Transfer) -> Move:
    """It returns what the transfer will move as things stand."""
    _hold(transfer)
    _require_undecided(transfer)
    windows = Windows([transfer.date], actor.now)
    if problem := windows.transfer_problem(transfer.date, transfer.hour):
        raise Refused(f"It cannot be approved: {problem}.")
    transfer.market = windows.transfer_market(transfer.date, transfer.hour)
    if transfer.market == Market.HA:
        steps.number([transfer])
        queue_steps(actor, transfer.date, transfer.hour)
    move = preview_transfer(transfer, actor.now)
    _decide(actor, transfer, Transfer.Status.APPROVED, news=announcements.approval_outcome(move))
    return move


@transaction.atomic
def reject(actor: Actor, transfer: Transfer, reason: str) -> None:
    _hold(transfer)
    _require_undecided(transfer)
    _decide(actor, transfer, Transfer.Status.REJECTED, reason)


def can_cancel(transfer: Transfer, now: datetime) -> bool:
    """An approved transfer can be taken back until its Hour-Ahead gate."""
    if transfer.status != Transfer.Status.APPROVED:
        return transfer.status == Transfer.Status.REQUESTED
    return Windows([transfer.date], now).transfer_market(transfer.date, transfer.hour) == Market.DA


@transaction.atomic
def cancel(actor: Actor, transfer: Transfer, reason: str) -> None:
    _hold(transfer)
    if not can_cancel(transfer, actor.now):
        if transfer.status != Transfer.Status.APPROVED:
            _require_undecided(transfer)
        raise Refused("Its Hour-Ahead gate has closed. To undo it, ask for a transfer the other way.")
    _decide(actor, transfer, Transfer.Status.CANCELLED, reason)


def lapse_requests(actor: Actor) -> None:
    """A request that nobody decided before its hour began can no longer be approved."""
    zone = time_zone()
    for transfer in Transfer.objects.filter(status=Transfer.Status.REQUESTED, date__lte=today(actor.now)):
        if actor.now >= hour_start(transfer.date, transfer.hour, zone):
            with transaction.atomic():
                _hold(transfer)
                if transfer.status == Transfer.Status.REQUESTED:
                    _decide(actor, transfer, Transfer.Status.LAPSED, "Its hour began before it was decided.")
