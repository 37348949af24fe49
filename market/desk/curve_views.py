"""The editor of energy bid curves. It saves by the same steps as the form of their list."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect

from market.bidding.blocks import hour_ranges, named_hours
from market.bidding.models import CurvePoint
from market.desk.portfolio import Portfolio
from market.desk.queries import day_to_bid
from market.registry import columns
from market.registry.queries import by_hour, settings_for
from market.rules import energy_curves
from market.rules.energy_curves import MOST_PAIRS, operational_ramp
from market.rules.terms import Market, ResourceKind
from market.rules.trading_time import hour_start, hours_of
from portal.accounts.actors import Actor
from portal.accounts.roles import TRADERS
from portal.files.reader import Row
from portal.intake.operations import submit_records
from portal.intake.sheets import SHEETS, Intake
from portal.links import list_url
from portal.refusals import Refused
from portal.web.declarations import Button, Done, Values
from portal.web.outcomes import came_from, finish
from portal.web.parts import Note
from portal.web.worked_pages import Content, Page
from portal.wording import number, shown

_MOST_REASONS = 3

Pair = tuple[Decimal, Decimal]
"""An operating level in MW, and the price from there on."""


@dataclass(frozen=True)
class Curve:
    """One curve, and all the hours of a day that have it. With no pairs, they are the hours that have none."""

    pairs: tuple[Pair, ...]
    hours: list[int]
    ramp_mw_min: Decimal | None = None

    @property
    def hour_ranges(self) -> str:
        return hour_ranges(self.hours)

    @property
    def in_words(self) -> str:
        steps = "; ".join(f"{number(price)} from {shown(mw)} MW" for mw, price in self.pairs)
        return f"{steps}; ramp {shown(self.ramp_mw_min)} MW/min" if self.ramp_mw_min else steps


def curves_of(code: str, day: date, time_zone: str) -> list[Curve]:
    stored = CurvePoint.objects.current().filter(date=day, resource=code).order_by("mw")
    points = by_hour(energy_curves.CurvePoint, stored)
    hours_by_curve = defaultdict(list)
    for hour in hours_of(day, time_zone):
        pairs = tuple((point.mw, point.price) for point in points[hour])
        hours_by_curve[pairs, operational_ramp(points[hour])].append(hour)
    return [Curve(pairs, hours, ramp_mw_min=ramp) for (pairs, ramp), hours in hours_by_curve.items()]


def curve_editor(actor: Actor, form: Row) -> Content:
    resources = Portfolio(actor, Market.DA, form.date).resources
    if not resources:
        return Content([Note("You have no resource yet.")])
    resource = resources.get(form.resource or next(iter(resources)))
    if resource is None:
        raise Refused("is not one of your resources on this day", "resource")
    settings = settings_for(form.date)
    curves = curves_of(resource.code, form.date, settings.time_zone)
    ahead = [
        hour
        for hour in hours_of(form.date, settings.time_zone)
        if actor.now < hour_start(form.date, hour, settings.time_zone)
    ]
    wanted_hour = form.hour or next(iter(ahead), None)
    chosen = next((curve for curve in curves if wanted_hour in curve.hours), curves[0])
    typed = [(shown(mw), number(price).replace(",", "")) for mw, price in chosen.pairs]
    context = {
        "day": form.date,
        "resource": resource,
        "is_load": resource.kind == ResourceKind.LOAD,
        "price_cap": settings.energy_bid_cap,
        "curves": curves,
        "chosen": chosen,
        "pairs": typed + [("", "")] * (MOST_PAIRS - len(typed)),
        "ramp": shown(chosen.ramp_mw_min),
        "own_ramp": shown(resource.ramp_mw_min),
        "hours": hour_ranges(hour for hour in chosen.hours if hour in ahead),
        "has_hours_ahead": bool(ahead),
    }
    records = [
        {
            "resource": resource.code,
            "hours": curve.hours,
            "pairs": [{"mw": mw, "price": price} for mw, price in curve.pairs],
            "ramp_mw_min": curve.ramp_mw_min,
        }
        for curve in curves
    ]
    buttons = [
        Button("Bid the portfolio", list_url("grid", date=form.date, resource=resource.code), TRADERS),
        Button("Copy a day", list_url("energy-bids/copy", to_date=form.date, resource=resource.code), TRADERS),
    ]
    return Content(results=lambda: records, buttons=buttons, context=context)


def save_curve(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Saved or refused, the trader is back in the editor, whose tab has kept what was typed."""
    back = came_from(request, list_url("curves"))
    if request.method != "POST":
        return HttpResponseRedirect(list_url("curves"))
    sheet = SHEETS["energy_bids"]
    values = {column.name: request.POST.get(column.name, "") for column in sheet.form_fields()}
    try:
        accepted = submit_records(sheet.name, Intake(actor), sheet.records_from_form(values), "form")
    except Refused as refusal:
        reasons = list(dict.fromkeys(fault.message.rstrip(".") for fault in refusal.faults))
        messages.error(request, f"The curve was not saved: {'; '.join(reasons[:_MOST_REASONS])}.")
        return HttpResponseRedirect(back)
    hours = {point.hour for point in sheet.model.objects.filter(receipt=accepted.receipt)}
    done = Done(f"Saved the curve of {values['resource']} for {named_hours(hours)}.", receipt=accepted.receipt.pk)
    editor = list_url("curves", date=values["date"], resource=values["resource"], hour=min(hours))
    return finish(request, done, f"{editor}#saved")


def _first_resource(actor: Actor) -> Values:
    day = day_to_bid(actor.now)
    return {"date": day, "resource": next(iter(Portfolio(actor, Market.DA, day).resources), None)}


CURVES_PAGE = Page(
    "curves",
    "Edit energy bid curves",
    TRADERS,
    curve_editor,
    fields=[replace(columns.RESOURCE, default=None), columns.DATE, replace(columns.HOUR, default=None)],
    defaults=_first_resource,
    intro="Reserves are called cheapest first, and those with no curve last. Each price applies up to the next level. "
    "Between its first and last level, the curve also offers supplemental energy, up and down.",
    template="market/curves.html",
)
