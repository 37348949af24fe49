from typing import Any

import django_filters
from django.utils import timezone

from market.registry.queries import today
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SC_USERS, SETTLEMENTS, STAFF
from portal.files.columns import Column, Day, Number
from portal.files.form_columns import REASON
from portal.links import detail_url
from portal.refusals import Refused
from portal.web.declarations import Action, Card, Col, Done, Item, Listing, Panel
from portal.web.reports import Report
from portal.web.site import site
from portal.wording import money
from settlement.billing import documents, operations, queries
from settlement.billing.models import Invoice, InvoiceItem, Payment
from settlement.menus import SETTLEMENT


def _issue(actor: Actor, _: None, form: Any) -> Done:
    invoices = operations.issue_invoices(actor, form.through_date)
    return Done(f"{len(invoices)} issued." if invoices else "Nothing was issued: every final statement is billed.")


def _reverse(actor: Actor, invoice: Invoice, form: Any) -> Done:
    note = operations.reverse(actor, invoice, form.reason)
    return Done(f"{note} is issued.", detail_url("invoices", note.pk), note.pk)


def _own(invoice: Invoice) -> dict[str, Any]:
    return {"invoice": invoice}


site.add(
    Listing(
        "invoices",
        "Invoices",
        Invoice,
        MEMBERS,
        menu=SETTLEMENT,
        intro="Final statements, and differences from their later versions, netted for each participant. An invoice is "
        "owed to the ISO; a payment advice is owed by it.",
        empty="No invoices match.",
        rows=lambda rows: queries.with_balance(rows, today(timezone.now())),
        columns=[
            Col("number"),
            Col("kind"),
            Col("sc"),
            Col("issue_date", "Issued"),
            Col("due_date", "Due"),
            Col("total", unit="$"),
            Col("paid", unit="$"),
            Col("open_amount", "Open", unit="$"),
            Col("status", badge=True),
            Col("through_date", "Trading Days through", in_table=False),
            Col("reverses", link=lambda row: detail_url("invoices", row.reverses_id), in_table=False),
            Col("reason", in_table=False),
        ],
        filters=("sc", "kind"),
        extra_filters={
            "status": django_filters.ChoiceFilter(
                label="Status", choices=[(each, each) for each in queries.STATUSES], empty_label="All"
            )
        },
        has_detail=True,
        downloads={"invoice.pdf": documents.as_pdf},
        panels=[
            Panel("Items", "invoice-items", _own, without=("invoice",)),
            Panel("Payments", "payments", _own, True, ("invoice",)),
        ],
        actions=[
            Action(
                "issue",
                "Issue invoices",
                SETTLEMENTS,
                _issue,
                [Day("through_date", "The last Trading Day to bill.")],
                intro="The scheduler does this after each period. Nothing is ever billed twice.",
            )
        ],
        row_actions=[
            Action(
                "pay",
                "Record a payment",
                SETTLEMENTS,
                lambda actor, invoice, form: operations.record_payment(
                    actor, invoice, form.paid_date, form.amount, form.reference
                ),
                [
                    Day("paid_date"),
                    Number(
                        "amount",
                        "Negative to take back a payment entered in error.",
                        unit="$",
                        least=-(10**12),
                        most=10**12,
                    ),
                    Column("reference", default=""),
                ],
                when=lambda invoice: invoice.status != "Reversed",
                initial=lambda invoice: {"amount": invoice.open_amount, "paid_date": today(timezone.now())},
            ),
            Action(
                "reverse",
                "Reverse with a credit note",
                SETTLEMENTS,
                _reverse,
                [REASON],
                intro="Its days count as unbilled again, and go on the next invoice.",
                when=lambda invoice: invoice.status != "Reversed",
            ),
        ],
    )
)
site.add(
    Listing(
        "invoice-items",
        "Invoice items",
        InvoiceItem,
        MEMBERS,
        order=("pk",),
        columns=[
            Col("invoice"),
            Col("date", path="statement__date", link=lambda item: detail_url("statements", item.statement_id)),
            Col("description"),
            Col("amount", unit="$"),
        ],
        filters=("invoice", "date"),
    )
)
site.add(
    Listing(
        "payments",
        "Payments",
        Payment,
        MEMBERS,
        columns=[
            Col("invoice"),
            Col("paid_date", "Date"),
            Col("amount", unit="$"),
            Col("reference"),
            Col("who", "Recorded by"),
        ],
        filters=("invoice",),
    )
)


def _reconcile(actor: Actor, form: Any) -> Any:
    if not 0 <= (form.to_date - form.from_date).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"must be on or after from_date, and within {limits.DATE_RANGE_DAYS} days of it", "to_date")
    return queries.reconciliation(form.from_date, form.to_date)


Report(
    "reconciliation",
    "Reconciliation",
    STAFF,
    [Day("from_date"), Day("to_date")],
    lambda actor: {"from_date": today(actor.now).replace(day=1), "to_date": today(actor.now)},
    ("account", "final_statements", "billed", "not_yet_billed", "status"),
    _reconcile,
    "For these Trading Days. What is billed must equal the final statements, and all accounts, the ISO's "
    "own included, must add up to zero.",
    "No statement of these days is final yet.",
    units=dict.fromkeys(("final_statements", "billed", "not_yet_billed"), "$"),
).add(SETTLEMENT)


@site.card(SC_USERS | SETTLEMENTS, order=45)
def open_invoices(actor: Actor) -> Card:
    rows = queries.with_balance(Invoice.objects.visible_to(actor.user), today(actor.now)).exclude(
        status__in=["Paid", "Reversed"]
    )
    items = [
        Item(
            str(row) if actor.sc else f"{row}, {row.sc_id}",
            detail_url("invoices", row.pk),
            row.status,
            money(row.open_amount),
        )
        for row in rows.order_by("due_date", "pk")[:8]
    ]
    return Card("Open invoices", items, "None.", "/invoices/")
