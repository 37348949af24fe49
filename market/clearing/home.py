"""The market's part of the home page."""

from datetime import datetime
from typing import Any

from django.db.models import Max, Sum

from market.bidding.models import Bid, Forecast
from market.clearing import charts
from market.clearing.clock import late_markets
from market.clearing.models import Auction, Award
from market.registry.queries import today
from market.rules.terms import AUCTIONED, SERVICE_NAMES, AwardKind, Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, SC_USERS, TRADERS, Role
from portal.jobs.models import Job
from portal.links import list_url
from portal.web.declarations import Card, Item
from portal.web.site import site
from portal.wording import number


def status_of(gate: Gate, now: datetime) -> str:
    if gate.published_at:
        return "Published"
    if gate.job and Job.Status.FAILED in (gate.job.status, *(each.status for each in gate.job.prerequisites.all())):
        return "Failed"
    if gate.is_automatic and now > gate.due_at:
        return "Late"
    if gate.closed_at:
        return "Clearing"
    if now >= gate.closes_at:
        return "Waiting"
    return "Open" if gate.hour is None or Gate.objects.get(date=gate.date, hour=None).published_at else "Not yet open"


def latest_day(actor: Actor) -> dict[str, Any]:
    published = Gate.objects.filter(hour=None, published_at__isnull=False).aggregate(day=Max("date"))["day"]
    return {"date": published or today(actor.now)}


@site.card(MEMBERS - {Role.COMPLIANCE, Role.SETTLEMENTS}, order=10)
def next_gates(actor: Actor) -> Card:
    ahead = Gate.objects.filter(published_at=None, closed_at=None, closes_at__gt=actor.now).order_by("closes_at")
    upcoming = sorted(
        [*ahead.filter(hour=None)[:2], *ahead.filter(market=Market.HA)[:3]], key=lambda gate: gate.closes_at
    )
    page = "grid" if actor.person.role in TRADERS else "markets"
    clearing = Gate.objects.filter(published_at=None, closed_at__isnull=False)
    under_way = [] if actor.sc else (clearing | late_markets(actor.now)).order_by("closes_at")[:8]
    items = [Item(str(gate), list_url("markets", date=gate.date), status_of(gate, actor.now)) for gate in under_way]
    items += [
        Item(str(gate), list_url(page, date=gate.date, market=gate.market), deadline=gate.closes_at)
        for gate in upcoming
    ]
    return Card("Next gates", items, "The clock starts when the first resource is registered.", "/markets/")


@site.card(SC_USERS, order=15)
def fresh_awards(actor: Actor) -> Card:
    day = latest_day(actor)["date"]
    sold = Award.objects.visible_to(actor.user).current().filter(date=day, kind__in=[AwardKind.SOLD, AwardKind.AMENDED])
    totals = dict(sold.values_list("service").annotate(Sum("mw")))
    items = [
        Item(
            SERVICE_NAMES[service],
            list_url("awards", date=day, service=service),
            figure=f"{number(totals[service])} MW·h",
        )
        for service in AUCTIONED
        if service in totals
    ]
    return Card(f"Sold for {day}", items, "Nothing was sold.", list_url("outcomes", date=day))


@site.card(OPERATORS, order=20)
def offered_against_need(actor: Actor) -> Card | None:
    gate = Gate.objects.filter(hour=None, closed_at=None, closes_at__gt=actor.now).order_by("date").first()
    if gate is None:
        return None

    def by_hour(rows: Any) -> dict[tuple[str, int], int]:
        sums = rows.filter(date=gate.date, market=Market.DA).values_list("service", "hour").annotate(Sum("mw"))
        return {(service, hour): mw for service, hour, mw in sums}

    needed, offered, items = by_hour(Forecast.objects), by_hour(Bid.objects.current()), []
    for service in AUCTIONED:
        hours = [
            (offered.get(key, 0) - mw, offered.get(key, 0), mw, key[1])
            for key, mw in needed.items()
            if key[0] == service and mw
        ]
        if hours:
            margin, has, needs, hour = min(hours)
            link = list_url("bids", date=gate.date, hour=hour, service=service)
            items.append(
                Item(
                    f"{service}, tightest in hour {hour}",
                    link,
                    "Short" * (margin < 0),
                    f"{number(has)} for {number(needs)} MW",
                )
            )
    return Card(
        f"Offered against need, {gate.date}", items, "No requirement yet.", list_url("forecast", date=gate.date)
    )


@site.card(OPERATORS, order=30)
def shortfalls(actor: Actor) -> Card:
    short = Auction.objects.current().filter(date__gte=today(actor.now), shortfall_mw__gt=0).order_by("date", "hour")
    items = [
        Item(f"{row}, {row.region}", f"/auctions/{row.pk}/", "Short", f"{row.shortfall_mw} MW") for row in short[:8]
    ]
    return Card("Shortfalls from today on", items, "None.", "/auctions/")


@site.card(MEMBERS, order=90)
def latest_prices(actor: Actor) -> Card | None:
    chosen = latest_day(actor)
    drawn = charts.price_charts(Auction.objects.current().filter(market=Market.DA, **chosen), chosen)
    return Card(drawn[0].title, chart=drawn[0], more="/prices/") if drawn else None
