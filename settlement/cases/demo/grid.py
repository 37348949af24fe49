"""A made-up grid that prices, dispatches and meters the demo's resources. Each hour is seeded by its date."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from random import Random

from market.bidding.models import Schedule
from market.clearing.queries import holdings
from market.operations.models import BackDown, Instruction
from market.operations.queries import instructions_by_hour
from market.rules.numbers import ZERO, from_steps, round_up
from market.rules.real_time import by_interval
from market.rules.terms import InstructionKind, Service
from portal.accounts.actors import Actor
from portal.intake.sheets import grouped_by
from settlement.cases.demo.world import PLANTS, ZONES, Record, load_percent, send_what_is_allowed

CALLED_HOURS = (18, 19)
_REGULATED_HOUR = 8
_LAST_HOUR = 24
_OWN_PRICE = 75
_METERED = [plant for plant in PLANTS if plant.kind not in ("IMPORT", "EXPORT")]


def _ordered_mwh(day: date) -> dict[tuple[int, str], Decimal]:
    """What the instructions and back-downs that people have given add to each resource's supply in each hour."""
    ordered: dict[tuple[int, str], Decimal] = {}
    for hour, instructions in instructions_by_hour(day).items():
        for (code, kind), rows in grouped_by(instructions, lambda row: (row.resource, row.kind)).items():
            mwh = round_up(sum((row.mw for row in by_interval(rows) if row), ZERO) / 6)
            ordered[hour, code] = ordered.get((hour, code), ZERO) + (-mwh if kind == InstructionKind.RD else mwh)
    back_downs = BackDown.objects.current().filter(date=day)
    for place, own in grouped_by(back_downs, lambda row: (row.hour, row.resource_id)).items():
        ordered[place] = ordered.get(place, ZERO) - round_up(sum((row.mw for row in by_interval(own) if row), ZERO) / 6)
    return ordered


def _reactive_mvarh(code: str, hour: int, mwh: Decimal) -> Decimal:
    """One load's capacitors cannot keep up with the evening's demand, which takes it outside its band."""
    is_short = code == "ALDER_LOAD2" and hour in CALLED_HOURS
    return round(mwh * (30 if is_short else 15) / 100, 2)


def operate(actor: Actor, day: date, hours: Sequence[int]) -> None:
    """Prices, some instructions, and what the meters then read. A person's instruction is always followed."""
    held = holdings(day, service=Service.SP, hour__in=CALLED_HOURS)
    regulating = holdings(day, service=Service.RU, hour=_REGULATED_HOUR)
    ordered = _ordered_mwh(day)
    rows = Schedule.objects.current().filter(date=day).order_by("market").values_list("hour", "resource", "mw")
    schedules = {(hour, code): mw for hour, code, mw in rows}
    prices: list[Record] = []
    calls: list[Record] = []
    readings: list[Record] = []
    for hour in hours:
        chance = Random(f"grid {day} {hour}")
        when = {"date": day, "hour": hour}
        for zone in ZONES:
            cents = load_percent(day, hour) ** 2 * chance.randint(62, 70) // 100
            prices.append(when | {"zone": zone, "price": from_steps(cents)})
        for plant in _METERED:
            mwh = schedules.get((hour, plant.code), ZERO)
            if (hour, plant.code) in ordered:
                mwh += -ordered[hour, plant.code] if plant.kind == "LOAD" else ordered[hour, plant.code]
            else:
                mwh += round(mwh * chance.randint(-12, 12) / 1000, 2)
                called = held.get((hour, plant.code, Service.SP), ZERO) // 2
                if called and chance.randrange(3) == 0:
                    calls.append(when | {"resource": plant.code, "service": Service.SP, "mw": called})
                    mwh += called // 2 if chance.randrange(5) == 0 else called + 3
                if signalled := regulating.get((hour, plant.code, Service.RU), ZERO) // 2:
                    calls.append(when | {"resource": plant.code, "service": Service.RU, "mw": signalled})
                    mwh += signalled
            mvarh = _reactive_mvarh(plant.code, hour, mwh) if plant.kind == "LOAD" else None
            readings.append(when | {"resource": plant.code, "mwh": mwh, "mvarh": mvarh})
    send_what_is_allowed(actor, "energy_prices", prices)
    if receipt := send_what_is_allowed(actor, "dispatch", calls):
        Instruction.objects.filter(receipt=receipt).update(acknowledged_at=actor.now)  # Their hour is over.
    for call in calls[:1]:  # One unit a day is called out of merit, and is paid a price of its own.
        place = {name: call[name] for name in ("date", "hour", "resource")}
        send_what_is_allowed(actor, "resource_prices", [place | {"price": _OWN_PRICE}])
    send_what_is_allowed(actor, "meter", readings)
    if _LAST_HOUR in hours:
        send_what_is_allowed(actor, "interchange", [{"date": day, "reference": "Checked out with the neighbours"}])
