"""One remedy for a row of the control room: all its hours and services, previewed and entered together."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from market.clearing.open_markets import next_open_hour
from market.control import offers
from market.control.coverage import CoverOfDay, Way, published_days
from market.control.gap_views import WAY_TITLES, hours_text
from market.control.offers import Step
from market.registry import columns
from market.registry.day_sheets import require_hour
from market.registry.queries import time_zone
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import SERVICE_NAMES
from market.rules.trading_time import hours_of
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS
from portal.files.columns import Choice, Hour
from portal.files.reader import Row
from portal.intake.operations import lock_sheet
from portal.intake.sheets import SHEETS, Intake
from portal.refusals import Refused
from portal.web.declarations import Action, Done, Preview, Values
from portal.wording import money, number

_NOTHING_TO_DO = "Nothing is open in these hours that this remedy would close."
_HOW_IT_BUYS = {
    Way.AMENDMENT: "Each winner is paid its own Day-Ahead bid, and the price shown is the dearest (§8.7).",
    Way.REQUIREMENT: "The requirements no longer follow the schedules. The market buys at each hour's gate, so its "
    "figures may still change.",
    Way.PURCHASE: "Each purchase has its own clearing price, and only a correction can undo it (§8.5.5).",
}


@dataclass(frozen=True)
class _Plan:
    way: Way
    steps: Sequence[Step]
    left_mw: dict[int, Decimal]
    """By hour, what stays open."""

    @property
    def figures(self) -> Values:
        return {"mw": self.mw, "cost": self.cost, "left_mw": sum(self.left_mw.values(), ZERO)}

    @property
    def mw(self) -> Decimal:
        return sum((step.bought.mw for step in self.steps), ZERO)

    @property
    def cost(self) -> Decimal:
        return round_half_away(sum((step.bought.cost for step in self.steps), ZERO))

    @property
    def amount(self) -> str:
        unit = "MW" if len({step.order.hour for step in self.steps}) == 1 else "MW·h"
        return f"{number(self.mw)} {unit} for {money(self.cost)}"

    @property
    def rest(self) -> str:
        if not self.left_mw:
            return "Nothing stays open."
        return f"Up to {number(max(self.left_mw.values()))} MW stay open in hour {', '.join(map(str, self.left_mw))}."


def _hours(form: Row) -> Sequence[int]:
    order = hours_of(form.date, time_zone())
    last_hour = form.last_hour or form.hour
    for hour in (form.hour, last_hour):
        require_hour(form.date, hour)
    if not (hours := order[order.index(form.hour) : order.index(last_hour) + 1]):
        raise Refused("is before the first hour", "last_hour")
    return hours


def _plan(actor: Actor, form: Row) -> _Plan:
    hours = _hours(form)
    if form.date not in published_days(form.date):
        raise Refused(f"the Day-Ahead market of {form.date} is not published yet, so there is no gap to cover", "date")
    day = CoverOfDay(form.date, hours, actor.now)
    if not any(cover.region == form.zone for cover in day.covers):
        raise Refused(f"{form.zone} is not a region of {hours_text(hours)}", "zone")
    way = Way(form.way)
    tried = {hour: offers.offer_for(day, hour, form.zone, way) for hour in hours}
    steps = [step for offer in tried.values() for step in offer.steps]
    return _Plan(way, steps, left_mw={hour: offer.left_mw for hour, offer in tried.items() if offer.left_mw})


def _row(step: Step) -> Sequence[object]:
    service = SERVICE_NAMES[step.order.service]
    if step.closes != step.order.service:
        service += f", for {SERVICE_NAMES[step.closes]}"
    sellers = ", ".join(award.resource for award in step.bought.awards)
    cost = round_half_away(step.bought.cost)
    return step.order.hour, service, step.order.mw, step.bought.mw, step.bought.price, cost, sellers


def _preview(actor: Actor, _: None, form: Row) -> Preview:
    plan = _plan(actor, form)
    if not plan.steps:
        return Preview([_NOTHING_TO_DO], does_nothing=True)
    sentence = f"This buys {plan.amount}."
    button = f"Buy {plan.amount}"
    if plan.way == Way.REQUIREMENT:
        sentence = f"This raises the Hour-Ahead requirement. On the bids so far that buys {plan.amount}."
        button = WAY_TITLES[plan.way]
    return Preview(
        [sentence if plan.left_mw else f"{sentence} {plan.rest}", _HOW_IT_BUYS[plan.way]],
        header=("Hour", "Service", "Asks for (MW)", "Buys (MW)", "Price ($/MW)", "Cost ($)", "From"),
        rows=[_row(step) for step in plan.steps],
        button=button,
        warnings=[plan.rest] if plan.left_mw else [],
        figures=plan.figures,
    )


def _cover(actor: Actor, _: None, form: Row) -> Done:
    for name in ("amendments", "requirements", "purchases"):  # No other remedy may come between plan and act.
        lock_sheet(SHEETS[name], Intake(actor))
    plan = _plan(actor, form)
    if not plan.steps:
        raise Refused(_NOTHING_TO_DO)
    receipt = offers.carry_out(actor, plan.way, plan.steps)
    message = f"Buying {plan.amount}. The sellers get their awards in a moment."
    if plan.way == Way.REQUIREMENT:
        message = f"The requirement is raised. On the bids so far, the Hour-Ahead market will buy {plan.amount}."
    return Done(f"{message} {plan.rest}", receipt=receipt, falls_short=bool(plan.left_mw), figures=plan.figures)


COVER: Action[None] = Action(
    "cover",
    "Cover a gap",
    OPERATORS,
    _cover,
    fields=[
        columns.DATE,
        columns.HOUR,
        Hour("last_hour", "Only if it runs on into a later hour of the day.", default=None),
        columns.REGION,
        Choice("way", choices=tuple(WAY_TITLES), spellings={title: way for way, title in WAY_TITLES.items()}),
    ],
    intro="It buys what is open in each hour and service, and only from resources that can deliver it.",
    preview=_preview,
    defaults=next_open_hour,
)
