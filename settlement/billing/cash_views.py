"""Payments, write-offs, the bank's files, and the reports that reconcile them."""

from collections.abc import Sequence
from decimal import Decimal

from market.registry.queries import today
from market.registry.views import sheet_listing
from market.rules.numbers import ZERO
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS, STAFF
from portal.files.columns import Day, Number
from portal.files.form_columns import REASON, Lookup
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, Preview, Values, has_status
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.billing import bank, cash, operations, queries
from settlement.billing.models import BankPayment, Invoice, Payment, WriteOff
from settlement.menus import SETTLEMENT

_PERIOD = [Day("from_date"), Day("to_date")]


def _preview_taking_back(actor: Actor, payment: Payment, form: Row) -> Preview:
    operations.take_back(actor, payment, form.reason)
    amount = money(payment.amount)
    return Preview(
        [f"{amount} of {payment.invoice} is open again, and {payment.invoice.sc_id} is told."],
        button=f"Take back {amount}",
    )


def _take_back(actor: Actor, payment: Payment, form: Row) -> Done:
    reversal = operations.take_back(actor, payment, form.reason)
    return Done(f"Taken back. {money(payment.amount)} of {payment.invoice} is open again.", id=reversal.pk)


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
    ],
    filters=("invoice", "sc", "kind"),
    row_actions=[
        Action(
            "take-back",
            "Take back",
            SETTLEMENTS,
            _take_back,
            [REASON],
            when=lambda row: row.amount > 0 and not hasattr(row, "reversal"),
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


def _preview_match(actor: Actor, line: BankPayment, form: Row) -> Preview:
    invoice = bank.match(actor, line, form.invoice, form.reason)
    amount = money(abs(line.amount))
    return Preview(
        [f"This records {amount} on {invoice} of {invoice.sc_id}, which is told."], button=f"Record {amount}"
    )


def _match(actor: Actor, line: BankPayment, form: Row) -> Done:
    invoice = bank.match(actor, line, form.invoice, form.reason)
    return Done(f"{money(abs(line.amount))} is recorded on {invoice}.", id=line.pk)


def _set_aside(actor: Actor, line: BankPayment, form: Row) -> Done:
    bank.set_aside(actor, line, form.reason)
    return Done("Set aside. It can still be matched later.", id=line.pk)


_BANK_ACTIONS: list[Action[BankPayment]] = [
    Action(
        "match",
        "Match",
        SETTLEMENTS,
        _match,
        [Number("invoice", "Its number.", places=0, most=10**9), REASON],
        intro="If the line pays several invoices, record a payment on each of them, and set the line aside.",
        when=has_status(BankPayment.Status.WAITING, BankPayment.Status.SET_ASIDE),
        preview=_preview_match,
    ),
    Action("set-aside", "Set aside", SETTLEMENTS, _set_aside, [REASON], when=has_status(BankPayment.Status.WAITING)),
]


def _sums(rows: Sequence[Sequence[Decimal | None]]) -> list[Decimal]:
    return [sum(filter(None, column), ZERO) for column in zip(*rows, strict=True)]


def _this_month(actor: Actor) -> Values:
    day = today(actor.now)
    return {"from_date": day.replace(day=1), "to_date": day}


def _cash_table(accounts: Sequence[cash.Cash]) -> Table:
    return Table(
        (
            "Account",
            "Open before ($)",
            "Billed ($)",
            "Received ($)",
            "Paid out ($)",
            "Written off ($)",
            "Open after ($)",
        ),
        [(Cell(row.account, link=list_url("ledger", sc=row.account)), *row[1:]) for row in accounts],
        title="Cash, by the day on which it was billed or moved",
        empty="Nothing had been billed by then.",
        totals=["All accounts", *_sums([row[1:] for row in accounts])] if accounts else (),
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
    return Content(
        [statements, _cash_table(money_moved)],
        results=lambda: [row._asdict() for row in accounts],
        summary={"cash": [row._asdict() for row in money_moved]},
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
_CASH_SUM = "What was open, plus billed, less received, plus paid out, less written off, is open after."


def add_pages() -> None:
    site.add(_PAYMENTS)
    site.add(_WRITE_OFFS)
    lines = sheet_listing(
        "bank_payments",
        "Enter a line",
        more=[
            Col("status", badge=True),
            Col("invoice", path="payment__invoice", link=lambda row: detail_url("invoices", row.payment.invoice_id)),
            Col("note"),
        ],
        roles=STAFF,
        menu=SETTLEMENT,
        intro="Upload the bank's file. A line whose reference quotes one invoice's number is recorded as its payment, "
        "and the others wait to be matched by hand. A positive amount was received, a negative one paid out.",
        empty="No line of a bank's file matches.",
        order=("-paid_date", "-pk"),
        filters=("paid_date", "status"),
        row_actions=_BANK_ACTIONS,
    )
    lines.by_name["amount"].total = True
    Page(
        "reconciliation",
        "Reconciliation",
        STAFF,
        _reconcile,
        _PERIOD,
        _this_month,
        intro="What is billed must equal the final statements, and all accounts, the ISO's own included, must add up "
        f"to zero. A positive amount is owed to the ISO. {_CASH_SUM}",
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


@site.card(SETTLEMENTS, order=46)
def unmatched_payments(actor: Actor) -> Card | None:
    waiting = BankPayment.objects.filter(status=BankPayment.Status.WAITING).order_by("paid_date", "pk")
    items = [
        Item(f"{line.paid_date}: {line.reference}", f"/bank-payments/{line.pk}/match/", figure=money(line.amount))
        for line in waiting[:8]
    ]
    if not items:
        return None
    return Card(
        "Bank payments to match", items, more=list_url("bank-payments", status="WAITING"), total=waiting.count()
    )
