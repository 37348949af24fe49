"""The market at a glance, which is a visitor's home page."""

from datetime import date

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from market.bulletins.models import Bulletin
from market.clearing.charts import price_charts
from market.clearing.models import Auction
from market.public.models import BidFile
from market.registry.queries import today
from market.rules.terms import AUCTIONED, SERVICE_NAMES, Market
from market.rules.trading_time import DAY
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, VISITOR
from portal.links import detail_url, list_url
from portal.web.access import to_sign_in
from portal.web.declarations import Card, Item
from portal.web.site import site
from portal.wording import moment

_TITLE = "The market today"
_ITEMS = 5


def _prices(actor: Actor, heading: str, day: date) -> Card:
    title = f"{heading}: Day-Ahead prices, {day}"
    more = list_url("prices", date=day)
    if charts := price_charts(Auction.objects.current().filter(date=day, market=Market.DA), {"date": day}):
        return Card(title, chart=charts[0], more=more)
    gate = Gate.objects.filter(date=day, hour=None).first()
    if gate and gate.published_at:
        return Card(title, empty="Nothing was bought in this market, so it has no prices.", more=more)
    if gate and actor.now < gate.due_at:
        return Card(title, empty=f"They will be published by {moment(gate.due_at)}.", more=more)
    return Card(title, empty="They have not been published.", more=more)


def _next_gates(actor: Actor) -> Card:
    ahead = Gate.objects.filter(published_at=None, closed_at=None, closes_at__gt=actor.now).order_by("closes_at")
    gates = sorted([*ahead.filter(hour=None)[:2], *ahead.filter(market=Market.HA)[:3]], key=lambda gate: gate.closes_at)
    items = [Item(str(gate), list_url("markets", date=gate.date), deadline=gate.closes_at) for gate in gates]
    return Card("Next gates", items, empty="No market is open.", more=list_url("markets"))


def _bulletins() -> Card:
    items = [
        Item(f"{today(each.at)}: {each.subject}", detail_url("bulletins", each.pk))
        for each in Bulletin.objects.order_by("-pk")[:_ITEMS]
    ]
    empty = "The ISO has published none."
    return Card("Bulletins", items, empty=empty, more=list_url("bulletins"), total=Bulletin.objects.count())


def _bid_files() -> Card:
    newest = BidFile.objects.defer("gzipped").order_by("-date", "-version")[:_ITEMS]
    items = [Item(str(file), detail_url("bid-files", file.pk) + "bids.csv") for file in newest]
    return Card("Disclosed bids", items, more=list_url("bid-files"), total=BidFile.objects.count())


@site.page("today/", "today", EVERYONE, title=_TITLE)
def market_today(request: HttpRequest, actor: Actor) -> HttpResponse:
    day = today(actor.now)
    cards = [_prices(actor, "Today", day), _prices(actor, "Tomorrow", day + DAY), _next_gates(actor), _bulletins()]
    if (files := _bid_files()).items:
        cards.append(files)
    services = [(service, SERVICE_NAMES[service]) for service in AUCTIONED]
    return render(request, "market/today.html", {"title": _TITLE, "cards": cards, "services": services})


@site.home(frozenset({VISITOR}))
def visitors_home(request: HttpRequest, actor: Actor) -> HttpResponse:
    """A refresh or a form comes from a member's home page, which must learn that its session has ended."""
    if request.method == "POST" or "X-Live" in request.headers:
        return to_sign_in(request)
    return market_today(request, actor)
