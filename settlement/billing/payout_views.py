"""Billing periods, the payout run with its files for the bank, and creditors' shares of a default."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Protocol

from django.db.models import Exists, OuterRef
from django.http import Http404, HttpResponse

from market.registry.queries import today
from market.registry.views import sheet_listing
from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS, STAFF
from portal.files.columns import Day, Number
from portal.files.form_columns import REASON, Prose
from portal.files.reader import Row, TypedRow
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, Panel, Preview, Values
from portal.web.downloads import download, sheet_download
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import counted, money
from settlement.billing import documents, payment_files, payouts, periods, queries
from settlement.billing.models import BankAccount, DefaultShare, Payment, Payout


class _RunForm(TypedRow, Protocol):
    through_date: date
    amount: Decimal | None
    reason: str


def periods_table(found: Sequence[periods.Period], may_pay: bool = False) -> Table:
    """The latest first."""
    rows = []
    for period in reversed(found):
        link = list_url("payouts/run", through_date=period.through_date) if may_pay and period.payable else ""
        in_hand = Cell(period.in_hand, link=link, tone="warn" if period.in_hand < 0 else "")
        rows.append((period.through_date, period.collected, period.paid_out, in_hand, *_rest_of(period)))
    columns = zip(*((each.collected, each.paid_out, each.in_hand, *_rest_of(each)) for each in found), strict=True)
    return Table(
        (
            "Period through",
            "Collected ($)",
            "Paid out ($)",
            "In hand ($)",
            "To collect ($)",
            "Still owed ($)",
            "Borne by creditors ($)",
            "Borne by the ISO ($)",
        ),
        rows,
        title="Billing periods, as they stand now",
        empty="No invoice has been issued.",
        totals=["Total", *(sum(column, ZERO) for column in columns)] if found else (),
    )


def _rest_of(period: periods.Period) -> tuple[Decimal, ...]:
    return period.to_collect, period.still_owed, period.borne_by_creditors, period.borne_by_iso


def period_record(period: periods.Period) -> Values:
    return {**period._asdict(), "in_hand": period.in_hand, "payable": period.payable}


def _periods(actor: Actor, form: Row) -> Content:
    found = periods.all_periods(today(actor.now))
    return Content(
        [periods_table(found, may_pay=bool(actor.person.roles & SETTLEMENTS))],
        results=lambda: [period_record(period) for period in found],
        buttons=[Button("Pay out", list_url("payouts/run"), SETTLEMENTS)],
    )


def _period_to_pay(actor: Actor) -> Values:
    """The oldest that has something to pay out, or else the latest."""
    found = periods.all_periods(today(actor.now))
    chosen = [period for period in found if period.payable] or found[-1:]
    return {"through_date": chosen[0].through_date} if chosen else {}


def _preview_run(actor: Actor, _: None, form: _RunForm) -> Preview:
    period, claims = payouts.plan(form.through_date, form.amount, today(actor.now))
    total = sum((claim.part for claim in claims), ZERO)
    paid = [claim for claim in claims if claim.part]
    sentences = [
        f"For the period through {period.through_date}, {money(period.collected)} was collected and "
        f"{money(period.paid_out)} paid out. Its creditors are still owed {money(period.still_owed)}.",
        f"This pays {money(total)} to {counted(len(paid), 'creditor')}." if total else "There is nothing to pay out.",
    ]
    if any(claim.paid_last for claim in claims):
        sentences.append("What was credited for trades with an SC that has not paid is paid last.")
    known = set(BankAccount.objects.values_list("sc", flat=True))
    warnings = []
    if total > period.payable:
        warnings.append(f"{money(total - period.payable)} of it has not been collected, so it needs a reason.")
    if total and (waiting := queries.waiting_lines().count()):
        warnings.append(f"What was collected may change: the bank has {counted(waiting, 'line')} to match.")
    if total and (unknown := sorted({ISO, *(claim.advice.sc_id for claim in paid)} - known)):
        warnings.append(f"No bank account is recorded for {', '.join(unknown)}, which the pain.001 file needs.")
    return Preview(
        sentences,
        header=("Creditor", "Advice", "Still owed ($)", "Of which paid last ($)", "Paid now ($)"),
        rows=[
            (each.advice.sc_id, f"{each.advice.pk:06}", each.advice.open_amount, each.paid_last, each.part)
            for each in claims
        ],
        button=f"Pay out {money(total)}",
        warnings=warnings,
        figures={"total": total},
        does_nothing=not total,
    )


def _run(actor: Actor, _: None, form: _RunForm) -> Done:
    payout = payouts.pay_out(actor, form.through_date, form.amount, form.reason)
    made = payouts.standing_payments(payout)
    total = sum((payment.amount for payment in made), ZERO)
    message = f"{money(total)} is recorded as paid to {counted(len(made), 'creditor')}. Now send its file to the bank."
    return Done(message, detail_url("payouts", payout.pk), payout.pk, figures={"total": total})


def _cancelling(actor: Actor, payout: Payout, form: Row) -> Preview:
    taken = payouts.cancel(actor, payout, form.reason)
    total = money(sum((payment.amount for payment in taken), ZERO))
    return Preview(
        [f"{total} is owed again to {counted(len(taken), 'creditor')}, with a notice to each."],
        button=f"Cancel {str(payout).lower()}",
        warnings=["This does not stop the bank. If it has the file, cancel the payments there too."],
    )


def _cancel(actor: Actor, payout: Payout, form: Row) -> Done:
    return Done(f"Cancelled. {_cancelling(actor, payout, form).sentences[0]}", id=payout.pk)


def _with_totals(rows: Any) -> Any:
    standing = Payment.objects.filter(payout=OuterRef("pk"), reverses=None, reversal=None)
    return rows.annotate(
        total=queries.total_of(Payment.objects.all(), "payout"),
        is_standing=Exists(standing),
        is_awaited=Exists(standing.filter(bank_part=None)),
    )


def _status(payout: Any) -> str:
    return "Cancelled" if not payout.is_standing else "Waiting" if payout.is_awaited else "Paid"


def _csv(actor: Actor, payout: Payout) -> HttpResponse:
    return sheet_download("csv", f"payout-{payout.pk}", payment_files.HEADER, payment_files.table_rows(payout))


def _xml(actor: Actor, payout: Payout) -> HttpResponse:
    if not (content := payment_files.credit_transfer(payout)):
        raise Http404("A pain.001 file needs a payment that stands, and the bank accounts of the ISO and a creditor.")
    return download(content, f"payout-{payout.pk}.xml", "application/xml")


def _files(actor: Actor, payout: Payout) -> Values:
    url = detail_url("payouts", payout.pk)
    transfers = payment_files.transfers(payout)
    offered = [("Payment file (CSV)", f"{url}payments.csv")] if transfers else []
    if payment_files.credit_transfer(payout):
        missing = ", ".join(sorted({each.payment.invoice.sc_id for each in transfers if not each.account}))
        offered.append((f"Payment file (pain.001{f', without {missing}' if missing else ''})", f"{url}payments.xml"))
    return {"downloads": offered}


_PAYOUTS = Listing(
    "payouts",
    "Payouts",
    Payout,
    STAFF,
    intro="A payout splits what was collected for a billing period among its creditors. It is waiting until the "
    "bank's lines show all its payments.",
    empty="Nothing has been paid out by a run.",
    rows=_with_totals,
    columns=[
        Col("id"),
        Col("through_date", "Period through"),
        Col("paid_date", "Date"),
        Col("total", unit="$", total=True),
        Col("status", value=_status, badge=True),
        Col("who", "Run by"),
        Col("reason"),
    ],
    has_detail=True,
    detail_context=_files,
    downloads={"payments.csv": _csv, "payments.xml": _xml},
    panels=[Panel("Payments", "payments", lambda payout: {"payout": payout}, without=("kind", "source"))],
    actions=[
        Action(
            "run",
            "Pay out",
            SETTLEMENTS,
            _run,
            [
                Day("through_date", "The last Trading Day of the billing period."),
                Number(
                    "amount",
                    "If it is empty, all that was collected and not yet paid out.",
                    None,
                    unit="$",
                    most=10**12,
                ),
                Prose("reason", "Needed to pay out more than was collected.", ""),
            ],
            defaults=_period_to_pay,
            preview=_preview_run,
        )
    ],
    row_actions=[
        Action(
            "cancel",
            "Cancel",
            SETTLEMENTS,
            _cancel,
            [REASON],
            when=lambda payout: _status(payout) == "Waiting",
            preview=_cancelling,
            dangerous=True,
        )
    ],
)
_SHARES = Listing(
    "default-shares",
    "Shares of defaults",
    DefaultShare,
    MEMBERS,
    intro="What a creditor bears of a debt that was written off. It comes off its payment advice. A negative amount "
    "was recovered, and goes back to it.",
    empty="No default has been shared.",
    columns=[
        Col("id"),
        Col("date", "Date", "write_off__date"),
        Col("sc", path="advice__sc"),
        Col("advice", link=lambda share: detail_url("invoices", share.advice_id)),
        Col("amount", unit="$", total=True),
        Col("for_trades", "Of which for trades with the debtor", unit="$", total=True),
    ],
    filters=("sc", "advice"),
    has_detail=True,
    downloads={"notice.pdf": documents.share_as_pdf},
)


def add_pages() -> None:
    site.add(_PAYOUTS)
    site.add(_SHARES)
    sheet_listing(
        "bank_accounts",
        "Record an account",
        intro="Where each SC is paid, and the ISO's account that pays. Settlements records them, and the SC is told.",
        empty="No bank account is recorded.",
    )
    Page(
        "billing-periods",
        "Billing periods",
        STAFF,
        _periods,
        intro="Invoices with the same last Trading Day make a period. The ISO pays out what it has in hand for it.",
    ).add()


@site.card(SETTLEMENTS, order=47)
def money_to_pay_out(actor: Actor) -> Card | None:
    items = [
        Item(
            f"Period through {period.through_date}",
            list_url("payouts/run", through_date=period.through_date),
            figure=money(period.payable),
        )
        for period in periods.all_periods(today(actor.now))
        if period.payable
    ]
    return (
        Card("Collected, to pay out", items[:8], more=list_url("billing-periods"), total=len(items)) if items else None
    )
