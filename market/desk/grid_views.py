"""Bid the portfolio: one grid for all of an SC's resources."""

import json
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from itertools import islice

from django.db.models import Max
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from market.bidding.blocks import named_hours
from market.bidding.models import Bid
from market.clearing.advisory import revisable_hours, unended_advisories
from market.desk.cells import Typed
from market.desk.grid import Grid
from market.desk.held import held_at_gate
from market.desk.portfolio import Member, Portfolio
from market.desk.queries import day_of_next_gate, open_markets
from market.desk.saving import Saving
from market.registry import columns
from market.registry.models import Resource
from market.registry.setting_sheet import is_off_ahead
from market.rules import trading_time
from market.rules.terms import MARKET_NAMES, Market, Service
from portal.accounts.actors import Actor
from portal.files.conventions import BadCell, Conventions
from portal.links import list_url
from portal.web.declarations import Done
from portal.web.outcomes import finish
from portal.wording import counted

TITLE = "Bid the portfolio"
OTHERS_FIELD = "others"
"""The page sends in it, as JSON, what was typed for the resources that are not in sight."""
MOST_FAULTS_LISTED = 10
_SCHEDULE_MW = columns.mw_column()


def chosen_day(request: HttpRequest, usual: date) -> date:
    with suppress(BadCell):
        return columns.DATE.parse(request.GET.get("date", ""), Conventions())
    return usual


def _first_to_bid(portfolio: Portfolio, members: list[Member]) -> str:
    """The one with the most holdings in the open hours, or bids to revise. Otherwise one that can bid and has not."""
    held: Counter[str] = Counter()
    if portfolio.market == Market.HA:
        open_hours = open_markets(portfolio.actor, portfolio.day)
        for (hour, code, _), each in held_at_gate(portfolio.day, str(portfolio.actor.sc), portfolio.resources).items():
            held[code] += hour in open_hours and each.mw > 0
    elif unended_advisories().filter(date=portfolio.day).exists():
        bids = Bid.objects.current().filter(date=portfolio.day, hour__in=revisable_hours(portfolio.day))
        held.update(bids.filter(market=Market.DA, resource__in=portfolio.resources).values_list("resource", flat=True))
    return min(members, key=lambda member: (-held[member.code], not member.can_bid, member.bids > 0)).code


def _rooms_left(grid: Grid, schedules: Iterable[str]) -> dict[str, dict[Service, str]]:
    """For the page's hints, by the schedule's MW as the page wrote them. One that cannot be read leaves no hint."""
    rooms: dict[str, dict[Service, str]] = {}
    for text in islice(schedules, trading_time.REPEATED_HOUR):
        rooms[text] = {}
        with suppress(BadCell):
            left = grid.rooms(_SCHEDULE_MW.parse(text, Conventions(marks=frozenset("."))))
            rooms[text] = {service: f"{mw:.2f}" for service, mw in left.items() if mw is not None}
    return rooms


def _typed_for_others(request: HttpRequest, portfolio: Portfolio) -> dict[str, Typed] | None:
    """None if it cannot be read. What was typed for a resource that has left the portfolio is dropped."""
    try:
        others = json.loads(request.POST.get(OTHERS_FIELD) or "{}")
        return {
            code: {name: str(text) for name, text in fields.items()}
            for code, fields in others.items()
            if code in portfolio.resources
        }
    except (ValueError, AttributeError, RecursionError):
        return None


def _outcome(portfolio: Portfolio, saving: Saving) -> Done:
    bids = sum(edit.sheet_name == "bids" for edit in portfolio.edits)
    schedules = len(portfolio.edits) - bids
    saved = [counted(count, noun) for count, noun in ((bids, "bid"), (schedules, "energy schedule")) if count]
    codes = {edit.place["resource"] for edit in portfolio.edits}
    whose = codes.pop() if len(codes) == 1 else counted(len(codes), "resource")
    market = f"the {MARKET_NAMES[portfolio.market]} market of {portfolio.day}"
    as_revised = ", as revised," if any(edit.place.get("revised") for edit in portfolio.edits) else ""
    return Done(
        f"Accepted {' and '.join(saved)} of {whose}{as_revised} for {market}.",
        receipt=min(each.receipt.pk for each in saving.accepted.values()),
        warnings=list(dict.fromkeys(fault.message for each in saving.accepted.values() for fault in each.warnings)),
    )


def _last_day_with_bids(portfolio: Portfolio) -> date:
    week_before = (portfolio.day - 7 * trading_time.DAY, portfolio.day - trading_time.DAY)
    bids = Bid.objects.current().filter(market=Market.DA, resource__in=portfolio.resources)
    if bids.filter(date=week_before[1]).exists():
        return week_before[1]
    return bids.filter(date__range=week_before).aggregate(last=Max("date"))["last"] or week_before[1]


def bid_grid(request: HttpRequest, actor: Actor) -> HttpResponse:
    has_hour_ahead = not is_off_ahead("hour_ahead")
    market = Market.HA if has_hour_ahead and request.GET.get("market") == Market.HA else Market.DA
    day = chosen_day(request, day_of_next_gate(actor, market))
    portfolio = Portfolio(actor, market, day)
    code = request.GET.get("resource", "").upper()
    if code and code not in portfolio.resources and not Resource.objects.filter(pk=code, sc=actor.sc).exists():
        raise Http404
    if "room_at" in request.GET and code in portfolio.resources:
        return JsonResponse(
            _rooms_left(Grid(actor, portfolio.resources[code], market, day), request.GET.getlist("room_at"))
        )
    members = portfolio.members()
    context = {"title": TITLE, "day": day, "market": market, "market_name": MARKET_NAMES[market], "members": members}
    if not members:
        return render(request, "market/grid.html", context)
    if code not in portfolio.resources:
        code = _first_to_bid(portfolio, members)
    problems = []
    if request.method == "POST":
        others = _typed_for_others(request, portfolio)
        if others is None:
            portfolio.grid(code).take(request.POST.dict())
            problems = ["Nothing was saved, because the other resources' cells could not be read."]
        else:
            saving = portfolio.save(others | {code: request.POST.dict()})
            if not saving.problems:
                receipt = max(each.receipt.pk for each in saving.accepted.values())
                back = list_url("grid", resource=code, date=day, market=market)
                return finish(request, _outcome(portfolio, saving), f"{back}#saved-{receipt}")
            problems = saving.problems
    faulty = [edit for edit in portfolio.edits if edit.cell.errors]
    if faulty and all(edit.place["resource"] != code for edit in faulty):
        code = str(faulty[0].place["resource"])
    elsewhere = [edit for edit in faulty if edit.place["resource"] != code]
    grid = portfolio.grid(code)
    grid.add_prices()
    all_closed = all(line.closed for line in grid.lines)
    context |= {
        "grid": grid,
        "has_hour_ahead": has_hour_ahead,
        "has_curves": not is_off_ahead("settle_energy"),
        "problems": problems,
        "first_fault": next((edit.cell for edit in faulty if edit.place["resource"] == code), None),
        "price_cap": grid.checking.settings_on(day).price_cap,
        "open_day": day_of_next_gate(actor, market) if all_closed else None,
        "faults_elsewhere": elsewhere[:MOST_FAULTS_LISTED],
        "more_faults": max(0, len(elsewhere) - MOST_FAULTS_LISTED),
        "all_closed": all_closed,
        "revisable_hours": named_hours(grid.revising.hours) if grid.revising else "",
        "copy_from": _last_day_with_bids(portfolio),
        "closes_at": trading_time.gate(Market.DA, day, None, grid.checking.time_zone),
    }
    return render(request, "market/grid.html", context)
