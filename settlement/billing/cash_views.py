"""Payments, write-offs, and the reports that reconcile them."""

from collections.abc import Sequence
from decimal import Decimal

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS, STAFF
from portal.db.remembering import once_per_page
from portal.files.columns import Day
from portal.files.form_columns import REASON, Lookup
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.declarations import Action, Button, Col, Done, Listing, Preview, Values
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.billing import (
    bank_views,
    cash,
    matching,
    operations,
    payout_views,
    periods,
    queries,
    standing,
    write_offs,
)
from settlement.billing.bank_views import unmatched_payments  # noqa: F401
from settlement.billing.models import BankPart, BankPayment, Invoice, Payment, WriteOff
from settlement.menus import SETTLEMENT

_PERIOD = [Day("from_date"), Day("to_date")]


def _taking_back(actor: Actor, payment: Payment, reason: str) -> tuple[Payment, list[str]]:
    """The reversal, and what it did in sentences."""
    lines = list(BankPayment.objects.filter(parts__payment=payment))
    others = BankPart.objects.filter(line__in=lines, was_recorded=False).exclude(payment=payment).order_by("pk")
    more = [f"The rest of its bank line is taken back too: {matching.in_words(part)}." for part in others]
    more += [f"{line}, waits to be matched again." for line in lines]
    if write_offs.recovered(payment):
        more.append("What it had recovered is written off again, and borne as before.")
    reversal = operations.take_back(actor, payment, reason)
    return reversal, [f"{money(-reversal.amount)} of {payment.invoice} is open again.", *more]


def _preview_taking_back(actor: Actor, payment: Payment, form: Row) -> Preview:
    reversal, sentences = _taking_back(actor, payment, form.reason)
    return Preview([*sentences, f"{payment.invoice.sc_id} is told."], button=f"Take back {money(-reversal.amount)}")


def _take_back(actor: Actor, payment: Payment, form: Row) -> Done:
    reversal, sentences = _taking_back(actor, payment, form.reason)
    return Done(" ".join(["Taken back.", *sentences]), id=reversal.pk)


_cuts = once_per_page(standing.cuts)


def _can_take_back(payment: Payment) -> bool:
    if payment.reverses_id or hasattr(payment, "reversal"):
        return False
    return payment.amount > _cuts().get(payment.pk, ZERO)


_PAYMENTS = Listing(
    "payments",
    "Payments",
    Payment,
    MEMBERS,
    intro="Each is in the direction of its invoice or payment advice. A negative one takes a payment back.",
    rows=lambda rows: rows.select_related("reversal"),
    columns=[
        Col("invoice", link=lambda row: detail_url("invoices", row.invoice_id)),
        Col("paid_date", "Date"),
        Col("amount", unit="$", total=True),
        Col("reference"),
        Col("who", "Recorded by"),
        Col("sc", path="invoice__sc"),
        Col("kind", "Pays", "invoice__kind"),
        Col("source"),
    ],
    filters=("invoice", "sc", "kind"),
    row_actions=[
        Action(
            "take-back",
            "Take back",
            SETTLEMENTS,
            _take_back,
            [REASON],
            when=_can_take_back,
            preview=_preview_taking_back,
            dangerous=True,
        )
    ],
)
_WRITE_OFFS = Listing(
    "write-offs",
    "Write-offs",
    WriteOff,
    MEMBERS,
    intro="What the ISO no longer expects to be paid. A negative amount takes a write-off back.",
    empty="Nothing has been written off.",
    columns=[
        Col("invoice", link=lambda row: detail_url("invoices", row.invoice_id)),
        Col("sc", path="invoice__sc"),
        Col("date", "Date"),
        Col("amount", unit="$", total=True),
        Col("reason"),
        Col("who", "Recorded by"),
    ],
    filters=("invoice", "sc"),
)


def _sums(rows: Sequence[Sequence[Decimal | None]]) -> list[Decimal]:
    return [sum(filter(None, column), ZERO) for column in zip(*rows, strict=True)]


def _this_month(actor: Actor) -> Values:
    day = today(actor.now)
    return {"from_date": day.replace(day=1), "to_date": day}


def _in_order(row: cash.Cash) -> tuple[Decimal, ...]:
    return row.open_before, row.billed, row.received, row.paid_out, row.written_off, row.default_share, row.open


def _bank_table(bank: cash.Bank) -> Table:
    waiting = list_url("bank-payments", status=BankPayment.Status.WAITING)
    set_aside = list_url("bank-payments", status=BankPayment.Status.SET_ASIDE)
    return Table(
        ("", "Received less paid out ($)"),
        [
            ("The bank's lines", bank.lines),
            (Cell("Less those that wait", link=waiting), -bank.waiting + ZERO),
            (Cell("Less those set aside", link=set_aside), -bank.set_aside + ZERO),
            ("Plus what is recorded with no line of these days", bank.without_line),
        ],
        title="The bank against the books",
        totals=["In the books", bank.in_the_books],
    )


def _cash_table(accounts: Sequence[cash.Cash]) -> Table:
    return Table(
        (
            "Account",
            "Open before ($)",
            "Billed ($)",
            "Received ($)",
            "Paid out ($)",
            "Written off ($)",
            "Borne of defaults ($)",
            "Open after ($)",
        ),
        [(Cell(row.account, link=list_url("ledger", sc=row.account)), *_in_order(row)) for row in accounts],
        title="Cash, by the day on which it was billed or moved",
        empty="Nothing had been billed by then.",
        totals=["All accounts", *_sums([_in_order(row) for row in accounts])] if accounts else (),
    )


def _reconcile(actor: Actor, form: Row) -> Content:
    if not 0 <= (form.to_date - form.from_date).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"must be on or after from_date, and within {limits.DATE_RANGE_DAYS} days of it", "to_date")
    accounts = queries.reconciliation(form.from_date, form.to_date)
    money_moved = cash.reconciliation(form.from_date, form.to_date)
    statements = Table(
        ("Account", "Final statements ($)", "Billed ($)", "Not yet billed ($)", "Status"),
        [(*row[:-1], Cell(row.status, is_badge=True)) for row in accounts],
        title="Statements against invoices, by Trading Day",
        empty="No statement of these days is final yet.",
    )
    bank = cash.against_the_bank(form.from_date, form.to_date, money_moved)
    billing_periods = [
        each
        for each in periods.all_periods(today(actor.now))
        if form.from_date <= each.through_date <= form.to_date or each.to_collect or each.still_owed
    ]
    return Content(
        [statements, _cash_table(money_moved), _bank_table(bank), payout_views.periods_table(billing_periods)],
        results=lambda: [row._asdict() for row in accounts],
        summary={
            "cash": [row._asdict() for row in money_moved],
            "bank": bank._asdict(),
            "periods": [payout_views.period_record(each) for each in billing_periods],
        },
        export=Table(queries.Reconciled._fields, accounts),
        buttons=[Button("Cash alone", list_url("cash", from_date=form.from_date, to_date=form.to_date), STAFF)],
    )


def _cash(actor: Actor, form: Row) -> Content:
    if form.to_date < form.from_date:
        raise Refused("must be on or after from_date", "to_date")
    accounts = cash.reconciliation(form.from_date, form.to_date)
    return Content(
        [_cash_table(accounts)],
        results=lambda: [row._asdict() for row in accounts],
        export=Table(cash.Cash._fields, accounts),
    )


def _ageing(actor: Actor, form: Row) -> Content:
    rows = cash.ageing(today(actor.now), form.kind, actor.sc)
    names = (*cash.Overdue._fields[:-1], *cash.AGES)
    nothing = Cell(ZERO, tone="muted")
    table = Table(
        ("SC", "Number", "Due", "Days overdue", "Open ($)", "1–30 days ($)", "31–60 ($)", "61–90 ($)", "Over 90 ($)"),
        [
            (
                row.sc,
                Cell(f"{row.invoice:06}", link=detail_url("invoices", row.invoice)),
                *row[2:-1],
                *(amount or nothing for amount in row.by_age),
            )
            for row in rows
        ],
        empty="Nothing is overdue.",
        totals=["Total", "", "", "", *_sums([(row.open_amount, *row.by_age) for row in rows])] if rows else (),
    )
    return Content([table], results=lambda: [dict(zip(names, (*row[:-1], *row.by_age), strict=True)) for row in rows])


_KINDS = {"INVOICE": "Owed to the ISO", "PAYMENT_ADVICE": "Owed by the ISO"}
_KIND = Lookup("kind", among=tuple(_KINDS), options=lambda user: _KINDS.items())
_CASH_SUM = (
    "What was open, plus billed, less received, plus paid out, less written off, plus what was borne of defaults, is "
    "open after."
)


def add_pages() -> None:
    site.add(_PAYMENTS)
    site.add(_WRITE_OFFS)
    bank_views.add_pages()
    Page(
        "reconciliation",
        "Reconciliation",
        STAFF,
        _reconcile,
        _PERIOD,
        _this_month,
        intro="What is billed must equal the final statements, and all accounts, the ISO's own included, must add up "
        "to zero, and no line of the bank's may wait. A positive amount is owed to the ISO.",
    ).add(SETTLEMENT)
    Page(
        "cash", "Cash", STAFF, _cash, _PERIOD, _this_month, intro=f"A positive balance is owed to the ISO. {_CASH_SUM}"
    ).add(SETTLEMENT)
    Page(
        "ageing",
        "Overdue by age",
        MEMBERS,
        _ageing,
        [_KIND],
        lambda actor: {"kind": Invoice.Kind.INVOICE},
        intro="What is still open after its due date, the oldest first.",
    ).add(SETTLEMENT)
