from collections.abc import Sequence
from datetime import timedelta

from django.db.models import Prefetch, QuerySet

from market.clearing.models import Transfer, TransferResult
from market.menus import OPERATIONS
from market.realtime import announcements, operations
from market.realtime.queries import Windows, preview_transfer, undecided_block
from market.registry.day_sheets import HOURS_HELP
from market.registry.queries import today
from market.rules.numbers import ZERO
from market.rules.terms import Market
from market.rules.transfers import Move
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, TRADERS
from portal.files.columns import Column
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.intake.pages import add_sheet, columns_of
from portal.intake.sheets import SHEETS
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, Preview, has_status
from portal.wording import counted, shown

_SHEET = SHEETS["transfers"]
_Status = Transfer.Status
_HOURS = Column("hour", HOURS_HELP)


def _with_results(rows: QuerySet[Transfer]) -> QuerySet[Transfer]:
    return rows.prefetch_related(Prefetch("results", TransferResult.objects.current()))


def _result(transfer: Transfer) -> TransferResult | None:
    return next(iter(transfer.results.all()), None)


def _outcome(transfer: Transfer) -> str:
    if result := _result(transfer):
        return announcements.moved(transfer.mw, result.moved_mw, result.reason)
    if transfer.status == _Status.REQUESTED:
        return "Waiting for the ISO's answer."
    if transfer.status != _Status.APPROVED:
        return transfer.reason
    return "It moves at the Hour-Ahead gate." if transfer.market == Market.DA else "Waiting to be carried out."


def _may_be_cancelled(transfer: Transfer) -> bool:
    is_waiting_for_gate = transfer.status == _Status.APPROVED and transfer.market == Market.DA
    return transfer.status == _Status.REQUESTED or (is_waiting_for_gate and not _result(transfer))


def _would_move(move: Move) -> str:
    return announcements.moved(move.transfer.mw, move.mw, move.reason, "As things stand, it would move")


def _forecast(actor: Actor, transfer: Transfer) -> dict[str, object]:
    """For a transfer that is still to be decided or carried out."""
    is_open = transfer.status in (_Status.REQUESTED, _Status.APPROVED) and not _result(transfer)
    if not is_open or Windows([transfer.date], actor.now).transfer_problem(transfer.date, transfer.hour):
        return {}
    move = preview_transfer(transfer, actor.now)
    return {"would_move_mw": str(move.mw), "forecast": _would_move(move)}


def _total_sentence(moves: Sequence[Move]) -> str:
    if len(moves) == 1:
        return _would_move(moves[0])
    moved, asked = sum(move.mw for move in moves), sum(move.transfer.mw for move in moves)
    return f"As things stand, {shown(moved)} of the {shown(asked)} MW asked for would move."


def _ask_and_foresee(actor: Actor, form: Row) -> tuple[list[Transfer], list[Move]]:
    transfers = operations.ask(actor, form)
    return transfers, [preview_transfer(transfer, actor.now) for transfer in transfers]


def _preview_request(actor: Actor, _: None, form: Row) -> Preview:
    transfers, moves = _ask_and_foresee(actor, form)
    rows = [[transfer.hour, move.mw, move.reason] for transfer, move in zip(transfers, moves, strict=True)]
    return Preview(
        sentences=[_total_sentence(moves), "Nothing moves until the ISO approves it."],
        header=["Hour", "Would move (MW)", "Why not more"],
        rows=rows if len(rows) > 1 else [],
        button=f"Ask for {counted(len(transfers), 'transfer')}",
        figures={"would_move_mw": sum((move.mw for move in moves), ZERO)},
    )


def _ask(actor: Actor, _: None, form: Row) -> Done:
    transfers, moves = _ask_and_foresee(actor, form)
    first = transfers[0]
    return Done(
        message=f"Asked for {counted(len(transfers), 'transfer')}. {_total_sentence(moves)} The ISO's answer comes as "
        "a notice.",
        id=first.pk,
        receipt=first.receipt_id,
        link=detail_url("transfers", first.pk) if len(transfers) == 1 else list_url("transfers", date=first.date),
        link_text="See it" if len(transfers) == 1 else "See them",
        falls_short=any(move.reason for move in moves),
        figures={"would_move_mw": sum((move.mw for move in moves), ZERO)},
    )


def _preview_approval(actor: Actor, transfer: Transfer, _: Row) -> Preview:
    move = operations.approve(actor, transfer)
    when = "at the Hour-Ahead gate, before its buy-backs" if transfer.market == Market.DA else "now"
    return Preview(
        sentences=[_would_move(move), f"It is carried out {when}."],
        button=f"Approve up to {shown(transfer.mw)} MW",
        figures={"would_move_mw": move.mw},
    )


def _approve(actor: Actor, transfer: Transfer, _: Row) -> Done:
    move = operations.approve(actor, transfer)
    return Done(
        message=f"Approved. {announcements.approval_outcome(move)}",
        id=transfer.pk,
        falls_short=bool(move.reason),
        figures={"would_move_mw": move.mw},
    )


def _is_in_block(transfer: Transfer) -> bool:
    return transfer.status == _Status.REQUESTED and undecided_block(transfer).count() > 1


def _approve_each(actor: Actor, transfer: Transfer) -> tuple[list[Transfer], list[Move]]:
    block = list(undecided_block(transfer))
    return block, [operations.approve(actor, each) for each in block]


def _preview_block(actor: Actor, transfer: Transfer, _: Row) -> Preview:
    block, moves = _approve_each(actor, transfer)
    return Preview(
        sentences=[_total_sentence(moves)],
        header=["Transfer", "Would move (MW)", "Why not more"],
        rows=[[str(each), move.mw, move.reason] for each, move in zip(block, moves, strict=True)],
        button=f"Approve {counted(len(block), 'transfer')}",
    )


def _approve_block(actor: Actor, transfer: Transfer, _: Row) -> Done:
    block, moves = _approve_each(actor, transfer)
    message = f"Approved {counted(len(block), 'transfer')}. {_total_sentence(moves)}"
    return Done(message, id=transfer.pk, falls_short=any(move.reason for move in moves))


def _reject_block(actor: Actor, transfer: Transfer, form: Row) -> Done:
    block = list(undecided_block(transfer))
    for each in block:
        operations.reject(actor, each, form.reason)
    return Done(f"Rejected {counted(len(block), 'transfer')}. The SC has been told why.", id=transfer.pk)


def _reject(actor: Actor, transfer: Transfer, form: Row) -> Done:
    operations.reject(actor, transfer, form.reason)
    return Done(f"Rejected. {transfer.from_resource.sc_id} has been told why.", id=transfer.pk)


def _cancel(actor: Actor, transfer: Transfer, form: Row) -> Done:
    operations.cancel(actor, transfer, form.reason)
    return Done(f"Cancelled. The capacity stays with {transfer.from_resource_id}.", id=transfer.pk)


_LISTING = add_sheet(
    "transfers",
    Listing(
        name="transfers",
        title=_SHEET.title,
        model=Transfer,
        roles=MEMBERS,
        columns=[
            *columns_of(_SHEET),
            Col("sc", path="from_resource__sc"),
            Col("status", badge=True),
            Col("market", in_table=False),
            Col(
                "moved_mw",
                "Moved",
                unit="MW",
                value=lambda row: getattr(_result(row), "moved_mw", None),
                link=lambda row: list_url("awards", date=row.date, hour=row.hour, service=row.service),
            ),
            Col("outcome", value=_outcome, style="prose"),
            Col("decided_at", "Decided", in_table=False),
        ],
        filters=("date", "hour", "sc", "service", "status"),
        order=("-date", "hour", "pk"),
        rows=_with_results,
        menu=OPERATIONS,
        intro="With the ISO's approval, an SC may move capacity that it holds to another of its resources, until the "
        "hour begins. Approved before the Hour-Ahead gate, it spares a buy-back (§8.5.5).",
        empty="No transfer has been asked for.",
        has_detail=True,
        detail_template="market/transfer.html",
        detail_context=_forecast,
        detail_json=_forecast,
        refresh_while=lambda row: row.market == Market.HA and not _result(row),
        row_actions=[
            Action(
                "approve", "Approve", OPERATORS, _approve, when=has_status(_Status.REQUESTED), preview=_preview_approval
            ),
            Action(
                verb="approve-all",
                title="Approve all sent with it",
                roles=OPERATORS,
                perform=_approve_block,
                when=_is_in_block,
                preview=_preview_block,
            ),
            Action("reject-all", "Reject all sent with it", OPERATORS, _reject_block, [REASON], when=_is_in_block),
            Action("reject", "Reject", OPERATORS, _reject, [REASON], when=has_status(_Status.REQUESTED)),
            Action(
                "cancel", "Cancel", TRADERS, _cancel, [REASON], when=_may_be_cancelled, confirm="Cancel the transfer"
            ),
        ],
    ),
)
# The sheet's plain form gives way to one that first shows how many MW would move.
_LISTING.actions[:] = [
    Action(
        verb="ask",
        title="Ask for a transfer",
        roles=_SHEET.roles,
        perform=_ask,
        fields=[_HOURS if column.name == "hour" else column for column in _SHEET.form_fields()],
        intro="The capacity keeps its price. Calls, tests and no-pay then follow the resource that holds it.",
        preview=_preview_request,
        defaults=lambda actor: {"date": today(actor.now + timedelta(hours=1))},  # The day of the next hour to begin.
    )
]
