"""Made-up SCs that bid, and a made-up grid that dispatches and meters them. Each day is seeded by its date."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from random import Random
from typing import Any

from django.db import transaction

from market.bidding.models import Bid, Schedule
from market.clearing.queries import holdings
from market.compliance.queries import eligibility
from market.operations.models import EnergyPrice
from market.registry.queries import time_zone
from market.rules.numbers import from_steps
from market.rules.terms import Service
from market.rules.trading_time import hour_end, hours_of
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.db.locks import lock
from portal.intake.models import Submission
from portal.refusals import Refused
from settlement.cases.demo.world import LEFT_TO_THE_VISITOR, PARTICIPANTS, PLANTS, ZONES, Plant, bot_name, send

_LOAD_PERCENT = (58, 55, 53, 52, 54, 59, 67, 74, 77, 79, 81, 83, 85, 87, 89, 91, 94, 96, 93, 88, 82, 75, 68, 62, 55)
_BID_CENTS = {"RU": 900, "RD": 600, "SP": 520, "NS": 380, "RR": 260}
DAYS_BID_AHEAD = 2


def as_trader(actor: Actor, sc: str) -> Actor:
    return replace(actor, user=User.objects.get(username=bot_name(sc)))


def _load(day: date, hour: int) -> int:
    return _LOAD_PERCENT[hour - 1] - 7 * (day.weekday() >= 5)


def _schedule(plant: Plant, day: date, hour: int) -> int:
    share = 0 if "PEAK" in plant.code or plant.kind == "NON_GENERATOR" else 100 if plant.kind == "LOAD" else 62
    return plant.max_mw * _load(day, hour) * share // 10_000


def _bids(plant: Plant, day: date, hour: int, chance: Random) -> Iterator[dict[str, Any]]:
    room = _schedule(plant, day, hour) if plant.kind == "LOAD" else plant.max_mw - _schedule(plant, day, hour)
    for service in plant.services:
        mw = (
            min(room * 2 // 3, 10 * (plant.ramp or 6), 25 if service in ("RU", "RD") else 70)
            * chance.randint(70, 100)
            // 100
        )
        cents = _BID_CENTS[service] * (plant.cost + 10) * _load(day, hour) ** 2 * chance.randint(80, 125) // 30_000_000
        is_own = plant.code == "DELTA_HYDRO" and service == "SP"
        yield {"service": service, "mw": mw, "price": None if is_own else from_steps(cents), "self_provided": is_own}


def bid_day_ahead(actor: Actor, day: date, skip: str = "") -> None:
    """A row that a visitor has entered stays."""
    chance, certificates, hours = Random(f"bids {day}"), eligibility(), hours_of(day, time_zone())
    taken = set(Bid.objects.current().filter(date=day).values_list("resource", flat=True))
    scheduled = set(Schedule.objects.current().filter(date=day).values_list("resource", flat=True))
    for sc in PARTICIPANTS:
        rows: dict[str, list[dict[str, Any]]] = {"schedules": [], "bids": [], "energy_bids": []}
        for plant in (plant for plant in PLANTS if plant.sc == sc):
            good = {
                each
                for each in plant.services
                if not certificates.standing(plant.code, Service(each), day, actor.now).reason
            }
            for hour in hours:
                place = {"date": day, "hour": hour, "resource": plant.code}
                if plant.code not in scheduled:
                    rows["schedules"].append(place | {"market": "DA", "mw": _schedule(plant, day, hour)})
                if plant.code not in (*taken, skip):
                    rows["bids"] += [
                        place | bid | {"market": "DA"}
                        for bid in _bids(plant, day, hour, chance)
                        if bid["service"] in good
                    ]
                if plant.services:
                    step = -15 if plant.kind == "LOAD" else 15
                    rows["energy_bids"] += [
                        place | {"mw": plant.max_mw * half // 2, "price": plant.cost + step * half} for half in (0, 1)
                    ]
        for sheet, records in rows.items():
            _try(as_trader(actor, sc), sheet, records)


def _try(actor: Actor, sheet: str, rows: list[dict[str, Any]]) -> None:
    """A visitor may have changed a limit or a setting; the rows that it rules out are dropped."""
    try:
        send(actor, sheet, rows)
    except Refused as refusal:
        bad = {fault.row for fault in refusal.faults}
        if len(rest := [row for number, row in enumerate(rows, 1) if number not in bad]) < len(rows):
            _try(actor, sheet, rest)


def bid_hour_ahead(actor: Actor, day: date) -> None:
    """Demand rises in the afternoon, some units offer more, and one buys back."""
    chance, held = Random(f"hour-ahead {day}"), holdings(day)
    for sc in list(PARTICIPANTS)[1:]:
        schedules, bids = [], []
        for plant, hour in ((plant, hour) for plant in PLANTS if plant.sc == sc for hour in range(14, 21)):
            place = {"market": "HA", "date": day, "hour": hour, "resource": plant.code}
            if plant.kind == "LOAD":
                schedules.append(place | {"mw": min(plant.max_mw, _schedule(plant, day, hour) * 104 // 100)})
            elif "GAS1" in plant.code:
                for bid in _bids(plant, day, hour, chance):
                    holding = held.get((hour, plant.code, bid["service"]), Decimal(0))
                    total = holding // 2 if chance.randrange(40) == 0 else max(holding, bid["mw"])
                    bids.append(place | bid | {"mw": total, "price": bid["price"] + 1})
        _try(as_trader(actor, sc), "schedules", schedules)
        _try(as_trader(actor, sc), "bids", bids)


def operate(actor: Actor, day: date, hours: Sequence[int]) -> None:
    """Prices, a few calls on reserve, and what the meters then read."""
    held = holdings(day)
    rows = Schedule.objects.current().filter(date=day).order_by("market").values_list("hour", "resource", "mw")
    schedules = {(hour, code): mw for hour, code, mw in rows}
    prices, instructions, readings = [], [], []
    for hour in hours:
        chance, when = Random(f"grid {day} {hour}"), {"date": day, "hour": hour}
        prices += [
            when | {"zone": zone, "price": from_steps(_load(day, hour) ** 2 * chance.randint(62, 70) // 100)}
            for zone in ZONES
        ]
        for plant in (plant for plant in PLANTS if plant.kind not in ("IMPORT", "EXPORT")):
            mwh = schedules.get((hour, plant.code), Decimal(0))
            mwh += round(mwh * chance.randint(-12, 12) / 1000, 2)
            if (
                hour in (18, 19)
                and (called := held.get((hour, plant.code, Service.SP), Decimal(0)) // 2)
                and chance.randrange(3) == 0
            ):
                instructions.append(when | {"resource": plant.code, "service": "SP", "mw": called})
                mwh += called // 2 if chance.randrange(5) == 0 else called + 3
            readings.append(when | {"resource": plant.code, "mwh": mwh})
    for sheet, records in (("energy_prices", prices), ("dispatch", instructions), ("meter", readings)):
        _try(actor, sheet, records)


@transaction.atomic
def keep_trading(actor: Actor) -> None:
    lock("demo")
    actor, zone = replace(actor, sends_mail=False), time_zone()
    days = Gate.objects.filter(hour=None, is_automatic=True).order_by("date")
    last_bot = bot_name(list(PARTICIPANTS)[-1])
    by_bots = Schedule.objects.filter(receipt__in=Submission.objects.filter(who=last_bot, sheet="schedules"))
    for gate in days.filter(closed_at=None, closes_at__gt=actor.now)[:DAYS_BID_AHEAD]:
        if not by_bots.filter(date=gate.date).exists():
            bid_day_ahead(actor, gate.date, skip=LEFT_TO_THE_VISITOR)
    for gate in Gate.objects.filter(
        hour=20, closed_at=None, closes_at__gt=actor.now, date__in=days.exclude(published_at=None).values("date")
    ):
        if not by_bots.filter(date=gate.date, market="HA").exists():
            bid_hour_ahead(actor, gate.date)
    for gate in days.exclude(published_at=None).exclude(date__in=EnergyPrice.objects.filter(hour=24).values("date")):
        priced = set(EnergyPrice.objects.filter(date=gate.date).values_list("hour", flat=True))
        if hours := [
            hour
            for hour in hours_of(gate.date, zone)
            if hour not in priced and hour_end(gate.date, hour, zone) <= actor.now
        ]:
            operate(actor, gate.date, hours)
