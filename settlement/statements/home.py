"""Settlement's part of the home page."""

from decimal import Decimal

from django.db.models import Count, Max, Sum
from django.db.models.functions import Abs

from market.registry.queries import today
from market.rules.numbers import ZERO
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, SC_USERS, SETTLEMENTS
from portal.links import detail_url, list_url
from portal.web.declarations import Card, Item
from portal.web.site import site
from portal.wording import counted, money, number
from settlement.statements import disputes, drafts, interchange, queries
from settlement.statements.models import Dispute, Settlement

SHOWN = 8


def _amount(subject: str, link: str, total: Decimal) -> Item:
    return Item(f"{subject}: {'owed to you' if total < 0 else 'you owe'}", link, figure=money(abs(total)))


@site.card(SC_USERS, order=40)
def this_month(actor: Actor) -> Card:
    first = today(actor.now).replace(day=1)
    statements = queries.latest_statements().filter(sc=actor.sc)
    total = statements.filter(date__gte=first).aggregate(total=Sum("total"))["total"] or ZERO
    items = [_amount(f"{first:%B} so far", list_url("ledger-month", month=f"{first:%Y-%m}"), total)]
    for key, day, amount in statements.order_by("-date").values_list("pk", "date", "total")[:4]:
        items.append(_amount(f"Statement of {day}", detail_url("statements", key), amount))
    return Card("Your money", items, more="/ledger/")


@site.card(SETTLEMENTS, order=33)
def held_readings(actor: Actor) -> Card:
    """A line for each resource and day, the largest reading first. It leads to the buttons that accept and reject."""
    waiting = queries.undecided_readings().values_list("date", "resource")
    groups = waiting.annotate(Count("pk"), Sum("mwh")).alias(largest=Max(Abs("mwh")))
    items = [
        Item(
            f"{code}, {day}: accept or reject {counted(count, 'reading')}",
            list_url("held-readings", date=day, resource=code, status="WAITING"),
            figure=f"{number(mwh)} MWh",
        )
        for day, code, count, mwh in groups.order_by("-largest", "date", "resource")[:SHOWN]
    ]
    return Card("Held readings", items, "None.", "/held-readings/", total=groups.count())


@site.card(OPERATORS | SETTLEMENTS, order=35)
def settlement_queue(actor: Actor) -> Card:
    waiting = list(queries.waiting_drafts().order_by("date"))
    drafted = [draft.date for draft in waiting]
    items = [
        Item(
            f"Review the draft of {draft.date}",
            detail_url("drafts", draft.pk),
            "Draft",
            money(abs(drafts.moves_of(draft)[0].size)),
        )
        for draft in waiting
    ]
    settled = Settlement.objects.values("date")
    changed = queries.pending_changes().filter(date__in=settled).exclude(date__in=drafted)
    for day in changed.order_by("date").values_list("date", flat=True).distinct():
        items.append(Item(f"Recalculate {day}", list_url("settlements", date=day), "Outdated"))
    estimated = queries.latest_settlements().filter(finalisation=None, consent=None, estimated_intervals__gt=0)
    for key, day in estimated.order_by("date").values_list("pk", "date"):
        if interchange.awaits_confirmation(day):
            items.append(Item(f"Confirm the interchange of {day}", list_url("interchange/add", date=day), "Estimated"))
        else:
            items.append(Item(f"{day} needs readings or consent", detail_url("settlements", key), "Estimated"))
    cleared = Gate.objects.filter(hour=24, published_at__isnull=False).exclude(date__in=settled)
    for day in cleared.exclude(date__in=drafted).order_by("date").values_list("date", flat=True):
        items.append(Item(f"{day} is not settled yet", list_url("settlements/settle", date=day), "Waiting"))
    return Card(
        "Days to settle", items[:SHOWN], "Every cleared day is settled and up to date.", "/days/", total=len(items)
    )


def _subject_of(dispute: Dispute) -> str:
    others = vars(dispute)["line_count"] - 1
    return f"{dispute.line} and {counted(others, 'more line')}" if others else str(dispute.line)


@site.card(SETTLEMENTS, order=36)
def open_disputes(actor: Actor) -> Card:
    """The largest claim first. An accepted dispute stays until a version settles it."""
    standing = queries.with_line_count(disputes.undecided_or_unsettled())
    rows = list(standing.select_related("line__statement").defer("line__working"))
    rows.sort(key=lambda row: (-abs(row.expected_amount - row.amount), row.pk))
    items = [
        Item(
            f"{row.line.statement.sc_id}: {_subject_of(row)}",
            detail_url("disputes", row.pk),
            "To do" if row.status == Dispute.Status.ACCEPTED else "",
            money(abs(row.expected_amount - row.amount)),
        )
        for row in rows[:SHOWN]
    ]
    twice = [
        Item(f"{row}: take back or keep its adjustment", detail_url("disputes", row.pk), "To do", money(abs(amount)))
        for row, amount in disputes.granted_twice().items()
    ]
    return Card("Open disputes", [*twice, *items][:SHOWN], "None.", "/disputes/", total=len(twice) + len(rows))
