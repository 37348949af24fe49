"""The lines of the bank's files, and matching them by hand."""

import re
from decimal import Decimal
from typing import Protocol

from django.db.models import Case, When
from django.utils import timezone
from django.utils.text import Truncator

from market.registry.queries import today
from market.registry.views import sheet_listing
from portal.accounts.actors import Actor
from portal.accounts.queries import participant_options
from portal.accounts.roles import SETTLEMENTS, STAFF
from portal.files.columns import Column, Flag, Number
from portal.files.form_columns import REASON, Lookup, Prose
from portal.files.reader import Row, TypedRow
from portal.links import detail_url, list_url
from portal.refusals import Refused, quoted
from portal.web.declarations import Action, Card, Col, Done, Item, Preview, Values, has_status
from portal.web.site import site
from portal.wording import money
from settlement.billing import bank, matching, payments, queries
from settlement.billing.matching import Share
from settlement.billing.models import BankPart, BankPayment, WriteOff
from settlement.menus import SETTLEMENT

_SHARE = re.compile(
    r"(\d{1,9})(?:\s*[=:]\s*[$€£]?((?:\d{1,3}(?:,\d{3})+(?![\d=:])|\d{1,12})(?:\.\d\d?)?))?(?:(?:[\s,;+&]|and)+|$)",
    re.ASCII,
)
_OWN_AMOUNT = Case(When(currency="", then="amount"))
"""It is empty for a line in another currency, which must stay out of the total."""
_SUGGESTIONS_HEADER = ("Suggested", "SC", "Open ($)", "Because")


class _MatchForm(TypedRow, Protocol):
    invoice: str
    credit_of: str
    is_another_payment: bool
    converted: Decimal | None
    reason: str


def _shares(text: str) -> list[Share]:
    if _SHARE.sub("", text):
        raise Refused(
            f"{quoted(text)} is not a list of invoices; write it like 6, or 6, 14, or 6=1000.50, 14", "invoice"
        )
    shares = [
        Share(int(number), Decimal(size.replace(",", "")) if size else None) for number, size in _SHARE.findall(text)
    ]
    if any(share.amount == 0 for share in shares):
        raise Refused("an amount must be above 0", "invoice")
    return shares


def _assign(actor: Actor, line: BankPayment, form: _MatchForm) -> list[BankPart]:
    return matching.assign(
        actor,
        line,
        _shares(form.invoice),
        sc=form.credit_of,
        is_another=form.is_another_payment,
        converted=form.converted,
        reason=form.reason,
    )


def _preview_match(actor: Actor, line: BankPayment, form: _MatchForm) -> Preview:
    rows = [
        (str(each.invoice), each.invoice.sc_id, each.invoice.open_amount, each.why)
        for each in bank.suggestions(line, today(actor.now))
    ]
    if not (form.invoice or form.credit_of):
        ask = "Give the invoices that this line pays, or the SC whose credit it is, and preview again."
        sentences = [ask] if rows else ["No invoice fits its text or its amount.", ask]
        return Preview(sentences, header=_SUGGESTIONS_HEADER, rows=rows, does_nothing=True)
    parts = _assign(actor, line, form)
    recovered = [part.payment for part in parts if part.payment and not part.was_recorded]
    warnings = [
        f"{money(-each.amount)} of it had been written off, and goes back to those who bore it."
        for each in WriteOff.objects.filter(recovery__in=recovered).order_by("pk")
    ]
    return Preview(
        [f"{matching.in_words(part)}." for part in parts],
        header=_SUGGESTIONS_HEADER,
        rows=rows,
        button=f"Match {line.size}",
        warnings=warnings,
    )


def _match(actor: Actor, line: BankPayment, form: _MatchForm) -> Done:
    return Done(" ".join(f"{matching.in_words(part)}." for part in _assign(actor, line, form)), id=line.pk)


def _likeliest(line: BankPayment) -> Values:
    """The invoices that the line quotes, if they all fit it; otherwise the best suggestion."""
    found = [] if line.currency else bank.suggestions(line, today(timezone.now()))
    fitting = [each for each in found if each.fits]
    chosen = [each for each in fitting if each.is_quoted] or fitting[:1]
    return {"invoice": ", ".join(str(each.invoice.pk) for each in chosen)}


def _facts(line: BankPayment) -> Values:
    return {
        "Date": line.paid_date,
        "Received" if line.amount > 0 else "Paid out": line.size,
        "Text": line.reference,
        "Bank's id": line.bank_id,
        "Note": line.note,
    }


def _unmatching(actor: Actor, line: BankPayment, form: Row) -> Preview:
    parts = list(line.parts.order_by("pk"))
    sentences = [
        f"{'This stays, and awaits its line again' if part.was_recorded else 'This is taken back'}: "
        f"{matching.in_words(part)}."
        for part in parts
    ]
    payments.unmatch(actor, [line], form.reason)
    return Preview([*sentences, "The line waits to be matched again."], button=f"Unmatch {line.size}")


def _unmatch(actor: Actor, line: BankPayment, form: Row) -> Done:
    return Done(" ".join(_unmatching(actor, line, form).sentences), id=line.pk)


def _set_aside(actor: Actor, line: BankPayment, form: Row) -> Done:
    bank.set_aside(actor, line, form.reason)
    return Done("Set aside. It can still be matched later.", id=line.pk)


def _stands_for(line: BankPayment) -> str:
    """Briefly, and from rows that the list has fetched together."""
    texts = []
    for part in line.parts.all():
        if part.payment:
            texts.append(f"{part.payment.invoice_id:06} of {part.payment.invoice.sc_id}")
        elif part.credit:
            texts.append(f"credit of {part.credit.sc_id}")
    said = ", ".join(dict.fromkeys(texts)) or line.note
    return f"{line.size}. {said}" if line.currency else said


_ACTIONS: list[Action[BankPayment]] = [
    Action(
        "match",
        "Match",
        SETTLEMENTS,
        _match,
        [
            Column(
                "invoice", "Its number. Several are paid in turn: 6, 14. With amounts: 6=1000.50, 14.", "", length=2000
            ),
            Lookup(
                "credit_of",
                "Whose credit takes the rest, if not the invoices' own SC's.",
                "",
                options=participant_options,
            ),
            Flag("is_another_payment", "Yes if it is not the equal payment that is already recorded.", False),
            Number("converted", "For a line in another currency, what it came to.", None, unit="$", most=10**12),
            Prose("reason", "It is kept in the record.", ""),
        ],
        when=has_status(BankPayment.Status.WAITING, BankPayment.Status.SET_ASIDE),
        initial=_likeliest,
        preview=_preview_match,
        terms=_facts,
    ),
    Action(
        "set-aside",
        "Set aside",
        SETTLEMENTS,
        _set_aside,
        [REASON],
        intro="For a line that is no SC's money, such as interest, or that repeats another line.",
        when=has_status(BankPayment.Status.WAITING),
        terms=_facts,
    ),
    Action(
        "unmatch",
        "Unmatch",
        SETTLEMENTS,
        _unmatch,
        [REASON],
        when=has_status(BankPayment.Status.MATCHED),
        preview=_unmatching,
        dangerous=True,
    ),
]


def add_pages() -> None:
    sheet_listing(
        "bank_payments",
        "Enter a line",
        hidden=("amount", "bank_id", "currency"),
        more=[
            Col("own_amount", "Amount", unit="$", total=True),
            Col("status", badge=True),
            Col(
                "invoice",
                path="payment__invoice",
                link=lambda row: detail_url("invoices", row.payment.invoice_id),
                in_table=False,
            ),
            Col(
                "pays",
                "Pays, or why not",
                style="prose",
                value=_stands_for,
                link=lambda row: row.payment and detail_url("invoices", row.payment.invoice_id),
            ),
            Col("note", in_table=False),
        ],
        roles=STAFF,
        menu=SETTLEMENT,
        intro="Upload the bank's file as the bank gives it. A line that plainly pays one invoice is recorded as its "
        "payment, and the others wait to be matched by hand. A positive amount was received, a negative one paid out.",
        empty="No line of a bank's file matches.",
        rows=lambda rows: rows.annotate(own_amount=_OWN_AMOUNT).prefetch_related(
            "parts__payment__invoice", "parts__credit"
        ),
        order=("-paid_date", "-pk"),
        filters=("paid_date", "status"),
        row_actions=_ACTIONS,
    )


@site.card(SETTLEMENTS, order=46)
def unmatched_payments(actor: Actor) -> Card | None:
    waiting = queries.waiting_lines().order_by("paid_date", "pk")
    items = [
        Item(
            f"{line.paid_date}: {Truncator(line.reference).chars(80) or 'no text'}",
            f"/bank-payments/{line.pk}/match/",
            figure=line.size if line.amount > 0 else f"-{line.size}",
        )
        for line in waiting[:8]
    ]
    if not items:
        return None
    return Card(
        "Bank payments to match", items, more=list_url("bank-payments", status="WAITING"), total=waiting.count()
    )
