"""Made-up SCs that bid. Each day is seeded by its date."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from random import Random

from django.db import transaction

from market.bidding.models import Bid, CurvePoint, Schedule
from market.clearing.queries import holdings
from market.compliance.queries import eligibility
from market.operations.models import DemandForecast, EnergyPrice
from market.registry.queries import replacement_contracts, time_zone, today
from market.rules.numbers import ZERO, from_steps
from market.rules.terms import Market, Service
from market.rules.trading_time import DAY, days_between, hour_end, hours_of
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.intake.models import Submission
from portal.intake.sheets import grouped_by
from settlement.cases.demo.energy import balance_schedules
from settlement.cases.demo.grid import operate
from settlement.cases.demo.world import (
    BASE_PLANTS,
    HOME_SC,
    LEFT_TO_THE_VISITOR,
    PARTICIPANTS,
    PLANTS,
    Plant,
    Record,
    as_trader,
    bot_name,
    load_percent,
    send_what_is_allowed,
)

_BID_CENTS = {"RU": 900, "RD": 600, "SP": 520, "NS": 380, "RR": 260}
_HOUR_AHEAD_HOURS = range(14, 21)
_SHORT_HOURS = (18, 19)
"""On some days they are congested, and each zone then needs offers of its own."""
DAYS_BID_AHEAD = 2


def _plants_of(sc: str) -> list[Plant]:
    return [plant for plant in PLANTS if plant.sc == sc and plant not in BASE_PLANTS.values()]


def scheduled_mw(plant: Plant, day: date, hour: int) -> int:
    if "PEAK" in plant.code or plant.kind == "NON_GENERATOR":
        return 0
    percent_of_load = 100 if plant.kind == "LOAD" else 62
    return plant.max_mw * load_percent(day, hour) * percent_of_load // 10_000


def _bids(plant: Plant, day: date, hour: int, chance: Random) -> Iterator[tuple[str, int, int]]:
    """The service, MW and price in cents of each. Prices rise with the plant's cost and with the hour's demand."""
    schedule = scheduled_mw(plant, day, hour)
    room = schedule if plant.kind == "LOAD" else plant.max_mw - schedule
    for service in plant.services:
        usual_mw = min(room * 2 // 3, 10 * (plant.ramp or 6), 25 if service in ("RU", "RD") else 70)
        usual_cents = _BID_CENTS[service] * (plant.cost + 10) * load_percent(day, hour) ** 2 // 300_000
        yield service, usual_mw * chance.randint(70, 100) // 100, usual_cents * chance.randint(80, 125) // 100


def _day_ahead_bids(plant: Plant, day: date, hour: int, chance: Random) -> Iterator[Record]:
    place = {"market": Market.DA, "date": day, "hour": hour, "resource": plant.code}
    for service, mw, cents in _bids(plant, day, hour, chance):
        if plant.code == "DELTA_HYDRO" and service == Service.SP:
            yield place | {"service": service, "mw": mw // 4, "price": None, "self_provided": True}
        else:
            yield place | {"service": service, "mw": mw, "price": from_steps(cents), "self_provided": False}


def _curve(plant: Plant, day: date, hour: int) -> list[Record]:
    place = {"date": day, "hour": hour, "resource": plant.code}
    upper_price = plant.cost - 15 if plant.kind == "LOAD" else plant.cost + 15
    pairs = [(0, plant.cost), (plant.max_mw // 2, upper_price)]
    if plant.code.endswith("_GAS1"):  # These offer supplemental energy up to their maximum.
        pairs.append((plant.max_mw, upper_price))
    return [place | {"mw": mw, "price": price} for mw, price in pairs]


def bid_day_ahead(actor: Actor, day: date, skip: str = "") -> None:
    """A resource for which a visitor has entered rows keeps them, and gets no others of that kind."""
    chance = Random(f"bids {day}")
    certificates = eligibility()
    hours = hours_of(day, time_zone())
    under_contract = set(replacement_contracts(day, day).values_list("resource", flat=True))
    with_bids, with_schedules, with_curves = (
        set(model.objects.current().filter(date=day).values_list("resource", flat=True))
        for model in (Bid, Schedule, CurvePoint)
    )
    for sc in PARTICIPANTS:
        schedules: list[Record] = []
        bids: list[Record] = []
        curves: list[Record] = []
        for plant in _plants_of(sc):
            standings = {
                each: certificates.standing(plant.code, Service(each), day, actor.now) for each in plant.services
            }
            certified = {service for service, standing in standings.items() if not standing.reason}
            if plant.code in under_contract:
                certified.discard(Service.RR)
            for hour in hours:
                if plant.code not in with_schedules:
                    place = {"market": Market.DA, "date": day, "hour": hour, "resource": plant.code}
                    schedules.append(place | {"mw": scheduled_mw(plant, day, hour)})
                if plant.code not in with_bids and plant.code != skip:
                    bids += [bid for bid in _day_ahead_bids(plant, day, hour, chance) if bid["service"] in certified]
                if plant.services and plant.code not in with_curves:
                    curves += _curve(plant, day, hour)
        trader = as_trader(actor, sc)
        for sheet, records in (("schedules", schedules), ("bids", bids), ("energy_bids", curves)):
            send_what_is_allowed(trader, sheet, records)
    balance_schedules(actor, Market.DA, day, hours)


def bid_hour_ahead(actor: Actor, day: date) -> None:
    """Demand rises in the afternoon, some units offer more, and a few buy back."""
    chance = Random(f"hour-ahead {day}")
    held = holdings(day, hour__in=_HOUR_AHEAD_HOURS)
    for sc in PARTICIPANTS:
        if sc == HOME_SC:
            continue
        schedules: list[Record] = []
        bids: list[Record] = []
        for plant in _plants_of(sc):
            for hour in _HOUR_AHEAD_HOURS:
                place = {"market": Market.HA, "date": day, "hour": hour, "resource": plant.code}
                if plant.kind == "LOAD":
                    schedules.append(place | {"mw": min(plant.max_mw, scheduled_mw(plant, day, hour) * 104 // 100)})
                elif "GAS1" in plant.code or hour in _SHORT_HOURS:
                    for service, mw, cents in _bids(plant, day, hour, chance):
                        holding = held.get((hour, plant.code, Service(service)), ZERO)
                        buys_back = chance.randrange(40) == 0 and hour not in _SHORT_HOURS
                        total = holding // 2 if buys_back else max(holding, mw)
                        bids.append(place | {"service": service, "mw": total, "price": from_steps(cents + 100)})
        trader = as_trader(actor, sc)
        send_what_is_allowed(trader, "schedules", schedules)
        send_what_is_allowed(trader, "bids", bids)
    balance_schedules(actor, Market.HA, day, _HOUR_AHEAD_HOURS, skip=HOME_SC)


def _forecast_demand(actor: Actor) -> None:
    """The ISO's forecast for today and the next two days, a little above what the SCs schedule."""
    first = today(actor.now)
    given = set(DemandForecast.objects.filter(date__gte=first).values_list("date", flat=True).distinct())
    loads = grouped_by((plant for plant in PLANTS if plant.kind == "LOAD"), lambda plant: plant.zone)
    rows = [
        {"date": day, "hour": hour, "zone": zone, "mw": sum(scheduled_mw(load, day, hour) for load in own) * 102 // 100}
        for day in days_between(first, first + DAYS_BID_AHEAD * DAY)
        if day not in given
        for hour in hours_of(day, time_zone())
        for zone, own in loads.items()
    ]
    send_what_is_allowed(actor, "demand_forecast", rows)


def _hours_to_operate(actor: Actor, day: date) -> list[int]:
    """Those that have ended. A later day whose markets were all closed early is run at once, so it can be settled."""
    zone = time_zone()
    priced = set(EnergyPrice.objects.filter(date=day).values_list("hour", flat=True))
    unpriced = [hour for hour in hours_of(day, zone) if hour not in priced]
    if day > today(actor.now) and not Gate.objects.filter(date=day, published_at=None).exists():
        return unpriced
    return [hour for hour in unpriced if hour_end(day, hour, zone) <= actor.now]


@transaction.atomic
def keep_trading(actor: Actor) -> None:
    lock("demo")
    actor = replace(actor, sends_mail=False)
    days = Gate.objects.filter(hour=None, is_automatic=True).order_by("date")
    published = days.exclude(published_at=None)
    last_bot = bot_name(list(PARTICIPANTS)[-1])
    by_bots = Schedule.objects.filter(receipt__in=Submission.objects.filter(who=last_bot, sheet="schedules"))
    for gate in days.filter(closed_at=None, closes_at__gt=actor.now)[:DAYS_BID_AHEAD]:
        if not by_bots.filter(date=gate.date).exists():
            bid_day_ahead(actor, gate.date, skip=LEFT_TO_THE_VISITOR)
    _forecast_demand(actor)
    still_open = Gate.objects.filter(hour=_HOUR_AHEAD_HOURS[-1], closed_at=None, closes_at__gt=actor.now)
    for gate in still_open.filter(date__in=published.values("date")):
        if not by_bots.filter(date=gate.date, market=Market.HA).exists():
            bid_hour_ahead(actor, gate.date)
    for gate in published.exclude(date__in=EnergyPrice.objects.filter(hour=24).values("date")):
        if hours := _hours_to_operate(actor, gate.date):
            operate(actor, gate.date, hours)
