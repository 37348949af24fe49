"""The market's part of the home page."""

from datetime import date, datetime

from django.db.models import Max, Sum

from market.clearing import charts
from market.clearing.advisory import unended_advisories
from market.clearing.clock import late_markets
from market.clearing.models import Auction, Award
from market.registry.queries import today
from market.registry.setting_sheet import is_off_ahead
from market.rules.terms import AUCTIONED, SERVICE_NAMES, AwardKind, Market
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SC_USERS, TRADERS, Role
from portal.jobs.models import Job
from portal.links import detail_url, list_url
from portal.moved import keep
from portal.web.declarations import Card, Item
from portal.web.site import site
from portal.wording import number

ITEMS_SHOWN = 8


def status_of(gate: Gate, now: datetime) -> str:
    """Anyone may see it, so a result that waits for review is only said to be clearing."""
    if gate.published_at:
        return "Published"
    if gate.job and any(job.status == Job.Status.FAILED for job in (gate.job, *gate.job.prerequisites.all())):
        return "Failed"
    if gate.is_automatic and now > gate.due_at:
        return "Late"
    if gate.closed_at:
        is_advisory = not gate.hour and unended_advisories().filter(date=gate.date, ends_at__gt=now).exists()
        return "Taking revisions" if is_advisory else "Clearing"
    if now >= gate.closes_at:
        return "Waiting"
    if gate.hour and not Gate.objects.get(date=gate.date, hour=None).published_at:
        return "Not yet open"
    return "Open"


def latest_day(actor: Actor) -> dict[str, date]:
    published = Gate.objects.filter(hour=None, published_at__isnull=False).aggregate(day=Max("date"))["day"]
    return {"date": published or today(actor.now)}


@site.card(MEMBERS - {Role.COMPLIANCE, Role.SETTLEMENTS}, order=10)
def next_gates(actor: Actor) -> Card:
    ahead = Gate.objects.filter(published_at=None, closed_at=None, closes_at__gt=actor.now).order_by("closes_at")
    hour_ahead = () if actor.sc and is_off_ahead("hour_ahead") else ahead.filter(market=Market.HA)[:3]
    upcoming = sorted([*ahead.filter(hour=None)[:2], *hour_ahead], key=lambda gate: gate.closes_at)
    page = "grid" if actor.person.roles & TRADERS else "markets"
    clearing = Gate.objects.filter(published_at=None, closed_at__isnull=False)
    under_way = Gate.objects.none() if actor.sc else (clearing | late_markets(actor.now)).order_by("closes_at")
    items = [
        Item(str(gate), list_url("markets", date=gate.date), status_of(gate, actor.now))
        for gate in under_way[:ITEMS_SHOWN]
    ]
    items += [
        Item(str(gate), list_url(page, date=gate.date, market=gate.market), deadline=gate.closes_at)
        for gate in upcoming
    ]
    empty = "The clock starts when the first resource is registered."
    return Card("Next gates", items, empty=empty, more="/markets/", total=under_way.count() + len(upcoming))


@site.card(SC_USERS, order=15)
def fresh_awards(actor: Actor) -> Card:
    day = latest_day(actor)["date"]
    paid = [AwardKind.SOLD, AwardKind.AMENDED, AwardKind.CONTRACT]
    sold = Award.objects.visible_to(actor.user).current().filter(date=day, kind__in=paid)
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


def shortfalls(actor: Actor) -> Card:
    """Kept for older programs. The control room shows what is still open of a published shortfall."""
    short = Auction.objects.current().filter(date__gte=today(actor.now), shortfall_mw__gt=0)
    items = [
        Item(f"{row}, {row.region}", detail_url("auctions", row.pk), "Short", figure=f"{number(row.shortfall_mw)} MW")
        for row in short.order_by("-shortfall_mw", "date", "hour", "pk")[:ITEMS_SHOWN]
    ]
    return Card("Shortfalls from today on", items, empty="None.", more="/auctions/", total=short.count())


@site.card(MEMBERS, order=90)
def latest_prices(actor: Actor) -> Card | None:
    chosen = latest_day(actor)
    drawn = charts.price_charts(Auction.objects.current().filter(market=Market.DA, **chosen), chosen)
    return Card(drawn[0].title, chart=drawn[0], more="/prices/") if drawn else None


keep(__name__, "market.control.trial_views", offered_against_need="likely_outcome")
