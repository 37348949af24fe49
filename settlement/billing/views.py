"""Invoices, and what clears them: payments, write-offs and the lines of a bank's files."""

from collections import defaultdict
from decimal import Decimal

import django_filters
from django.utils import timezone

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SC_USERS, SETTLEMENTS
from portal.files.columns import Day
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.links import detail_url
from portal.web.declarations import Action, Card, Col, Done, Item, Listing, Panel, Preview, Values
from portal.web.site import site
from portal.wording import counted, money
from settlement.billing import (  # noqa: F401
    cash_views,
    credit_views,
    day_views,
    documents,
    ledger_views,
    operations,
    payment_views,
    payout_views,
    queries,
)
from settlement.billing.models import Invoice, InvoiceItem
from settlement.billing.queries import Balanced
from settlement.menus import SETTLEMENT


def _preview_issue(actor: Actor, _: None, form: Row) -> Preview:
    amounts: dict[str, list[Decimal]] = defaultdict(list)
    for statement, billed in queries.unbilled(form.through_date):
        amounts[statement.sc_id].append(statement.total - billed)
    count = counted(len(amounts), "invoice")
    return Preview(
        [f"This issues {count}. A positive total is owed to the ISO; a negative one makes a payment advice."],
        header=("SC", "Days", "Total ($)"),
        rows=[(sc, len(own), sum(own, ZERO)) for sc, own in amounts.items()],
        button=f"Issue {count}",
        figures={"invoices": len(amounts)},
    )


def _issue(actor: Actor, _: None, form: Row) -> Done:
    invoices = operations.issue_invoices(actor, form.through_date)
    return Done(f"{len(invoices)} issued." if invoices else "Nothing was issued: every final statement is billed.")


def _preview_reversal(actor: Actor, invoice: Balanced, form: Row) -> Preview:
    note = operations.reverse(actor, invoice, form.reason)
    days = counted(note.items.count(), "day")
    return Preview(
        [
            f"This cancels {money(abs(invoice.total))} for {invoice.sc_id}, which is told.",
            f"The next invoice bills its {days} again.",
        ],
        button=f"Reverse {invoice}",
    )


def _reverse(actor: Actor, invoice: Invoice, form: Row) -> Done:
    note = operations.reverse(actor, invoice, form.reason)
    return Done(f"{note} is issued.", detail_url("invoices", note.pk), note.pk)


def _own(invoice: Invoice) -> Values:
    return {"invoice": invoice}


_ROW_ACTIONS: list[Action[Balanced]] = [
    *payment_views.ACTIONS,
    Action(
        "reverse",
        "Reverse with a credit note",
        SETTLEMENTS,
        _reverse,
        [REASON],
        intro="Its days count as unbilled again, and go on the next invoice.",
        when=payment_views.is_standing,
        shown_to=lambda user, invoice: not (invoice.paid or invoice.written_off or invoice.default_share),
        preview=_preview_reversal,
        dangerous=True,
    ),
]
_STATUS_FILTER = django_filters.ChoiceFilter(
    label="Status", choices=[(each, each) for each in queries.STATUSES], empty_label="All"
)

site.add(
    Listing(
        "invoices",
        "Invoices",
        Invoice,
        MEMBERS,
        menu=SETTLEMENT,
        intro="Final statements, and differences from their later versions, netted for each participant. An invoice "
        "has a positive total, owed to the ISO; a payment advice has a negative one, owed by it. "
        "Paid and open amounts have no sign, so choose a kind to total one direction.",
        empty="No invoices match.",
        rows=lambda rows: queries.with_balance(rows, today(timezone.now())),
        columns=[
            Col("number"),
            Col("kind"),
            Col("sc"),
            Col("issue_date", "Issued"),
            Col("due_date", "Due"),
            Col("total", unit="$", total=True),
            Col("paid", unit="$", total=True),
            Col("open_amount", "Open", unit="$", total=True),
            Col("status", badge=True),
            Col("through_date", "Trading Days through", in_table=False),
            Col("reverses", link=lambda row: detail_url("invoices", row.reverses_id), in_table=False),
            Col("reason", in_table=False),
            Col("written_off", unit="$", in_table=False),
            Col("default_share", "Borne of defaults", unit="$", in_table=False),
            Col(
                "reversed_by",
                "Reversed by credit note",
                "credit_note__number",
                link=lambda row: detail_url("invoices", row.credit_note.pk),
                in_table=False,
            ),
        ],
        filters=("sc", "kind"),
        extra_filters={"status": _STATUS_FILTER},
        has_detail=True,
        downloads={"invoice.pdf": documents.as_pdf},
        panels=[
            Panel("Items", "invoice-items", _own, without=("invoice",)),
            Panel("Payments", "payments", _own, hide_empty=True, without=("invoice", "sc")),
            Panel("Write-offs", "write-offs", _own, hide_empty=True, without=("invoice", "sc")),
            Panel(
                "Shares of defaults",
                "default-shares",
                lambda row: {"advice": row},
                hide_empty=True,
                without=("advice", "sc"),
            ),
        ],
        actions=[
            Action(
                "issue",
                "Issue invoices",
                SETTLEMENTS,
                _issue,
                [Day("through_date", "The last Trading Day to bill.")],
                intro="The scheduler does this after each period. Nothing is ever billed twice.",
                defaults=lambda actor: {"through_date": today(actor.now)},
                preview=_preview_issue,
            )
        ],
        row_actions=_ROW_ACTIONS,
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
            Col("amount", unit="$", total=True),
        ],
        filters=("invoice", "date"),
    )
)
cash_views.add_pages()
payout_views.add_pages()
credit_views.add_pages()


@site.card(SC_USERS | SETTLEMENTS, order=45)
def open_invoices(actor: Actor) -> Card:
    invoices = queries.with_balance(Invoice.objects.visible_to(actor.user), today(actor.now))
    rows = invoices.exclude(status__in=queries.CLOSED).defer("issuer", "party").order_by("due_date", "pk")
    most = 8
    items = []
    for row in rows[:most]:
        is_owed_by_sc = row.total * row.open_amount > 0
        if actor.sc:
            who = "you owe" if is_owed_by_sc else "owed to you"
        else:
            who = f"{row.sc_id} owes" if is_owed_by_sc else f"owed to {row.sc_id}"
        items.append(Item(f"{row}: {who}", detail_url("invoices", row.pk), row.status, money(abs(row.open_amount))))
    total = rows.count() if len(items) == most else len(items)
    return Card("Open invoices", items, "None.", "/invoices/", total=total)
