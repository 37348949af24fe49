from contextlib import suppress
from datetime import date

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from market.bidding.models import Bid
from market.desk.grid import Grid
from market.registry import columns, queries
from market.registry.models import Certificate
from market.rules.terms import AUCTIONED, Market
from market.rules.trading_time import DAY
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.files.conventions import BadCell, Conventions
from portal.links import list_url


def chosen_day(request: HttpRequest, usual: date) -> date:
    with suppress(BadCell):
        return columns.DATE.parse(request.GET.get("date", ""), Conventions())
    return usual


def bid_grid(request: HttpRequest, actor: Actor) -> HttpResponse:
    day = chosen_day(request, next_open_day(actor.now) or queries.today(actor.now) + 2 * DAY)
    market = Market.HA if request.GET.get("market") == Market.HA else Market.DA
    resources = queries.resources_on(day, actor.sc)
    certified = (
        Certificate.objects.visible_to(actor.user).filter(service__in=AUCTIONED).values_list("resource", flat=True)
    )
    codes = sorted({code for code in certified if code in resources and not resources[code].system_unit})
    offered = set(
        Bid.objects.visible_to(actor.user).current().filter(date=day, hour=12).values_list("resource", flat=True)
    )
    code = request.GET.get("resource", "").upper() or min(codes, key=offered.__contains__, default=None)
    if code and code not in resources:
        raise Http404
    context = {"title": "Bid grid", "codes": codes, "day": str(day), "market": market}
    if code is None:
        return render(request, "market/grid.html", context)
    grid = Grid(actor, resources[code], market, day)
    if request.method != "POST":
        grid.show()
    elif (accepted := grid.save(request.POST)) and accepted.receipt:
        messages.success(request, f"Accepted. Your receipt is number {accepted.receipt.pk}.")
        return redirect(list_url("grid", resource=code, date=day, market=market))
    all_closed = all(line.closed for line in grid.lines)
    return render(request, "market/grid.html", context | {"grid": grid, "all_closed": all_closed})
