"""Settlement's part of the home page."""

from decimal import Decimal

from django.db.models import Sum

from market.registry.queries import today
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, SC_USERS, SETTLEMENTS
from portal.links import detail_url, list_url
from portal.web.declarations import Card, Item
from portal.web.site import site
from portal.wording import money
from settlement.statements import queries
from settlement.statements.models import Dispute, Settlement


@site.card(SC_USERS, order=40)
def this_month(actor: Actor) -> Card:
    first = today(actor.now).replace(day=1)
    statements = queries.latest_statements().filter(sc=actor.sc)
    total = statements.filter(date__gte=first).aggregate(total=Sum("total"))["total"] or Decimal(0)
    items = [
        Item(
            f"{first:%B} so far: {'you owe' if total > 0 else 'owed to you'}",
            list_url("statements", date_from=first),
            figure=money(abs(total)),
        )
    ]
    items += [
        Item(f"Statement of {each.date}", detail_url("statements", each.pk), figure=money(each.total))
        for each in statements.order_by("-date")[:4]
    ]
    return Card("Your money", items, more="/statements/")


@site.card(OPERATORS | SETTLEMENTS, order=35)
def settlement_queue(actor: Actor) -> Card:
    changed = (
        queries.pending_changes().filter(date__in=Settlement.objects.values("date")).values_list("date", flat=True)
    )
    items = [
        Item(f"Recalculate {day}", list_url("settlements", date=day), "Outdated") for day in sorted(set(changed))[:5]
    ]
    estimated = queries.latest_settlements().filter(finalisation=None, consent=None, estimated_intervals__gt=0)
    items += [
        Item(f"{each.date} needs readings or consent", detail_url("settlements", each.pk), "Estimated")
        for each in estimated[:5]
    ]
    cleared = Gate.objects.filter(hour=24, published_at__isnull=False).exclude(
        date__in=Settlement.objects.values("date")
    )
    items += [
        Item(f"{gate.date} is not settled yet", list_url("settlements/settle", date=gate.date), "Waiting")
        for gate in cleared.order_by("date")[:5]
    ]
    return Card("Days to settle", items, "Every cleared day is settled and up to date.", "/settlements/")


@site.card(SETTLEMENTS, order=36)
def open_disputes(actor: Actor) -> Card:
    rows = Dispute.objects.filter(status=Dispute.Status.OPEN).select_related("line__statement").order_by("pk")[:8]
    items = [
        Item(
            f"{row.line.statement.sc_id}: {row.line}",
            detail_url("disputes", row.pk),
            figure=money(row.expected_amount - row.line.amount),
        )
        for row in rows
    ]
    return Card("Open disputes", items, "None.", "/disputes/")
