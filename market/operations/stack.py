"""What the resources of a region have to give in one hour, and at which energy prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from operator import attrgetter

from django.db.models import Sum

from market.bidding.models import CurvePoint, Schedule
from market.clearing.models import Award, Outcome
from market.clearing.queries import congestion, holdings
from market.operations import queries
from market.operations.models import BackDown, CalledReserve, Label
from market.operations.regulation import spare_regulation
from market.outages.models import Outage
from market.registry.day_sheets import require_hour
from market.registry.queries import by_hour, resources_on, settings_for, time_zone, zone_codes
from market.rules import energy_curves, records
from market.rules.book import region_of
from market.rules.calls import Capability, Reserve
from market.rules.energy_curves import Block, operational_ramp, segments
from market.rules.numbers import ZERO, Ratio, round_down
from market.rules.outcomes import Verdict
from market.rules.real_time import by_interval
from market.rules.requirements import schedules_of
from market.rules.terms import SUPPLY, SYSTEM, UPWARD, AwardKind, InstructionKind, Market, Service
from market.rules.trading_time import hours_of
from portal.intake.sheets import grouped_by
from portal.refusals import Refused

SUPP = InstructionKind.SUPP
_OTHER_ORDERS = (SUPP, InstructionKind.ADJ, InstructionKind.TEST, InstructionKind.RMR)
_CALLABLE = (*UPWARD[1:], Service.RU)
"""In the order in which a resource's ramp is given to them. Regulation Up only stands in for the others."""


class Stack:
    """The resources of a region in one hour, with their schedules and curves."""

    def __init__(self, day: date, hour: int, region: str) -> None:
        require_hour(day, hour)
        if region not in (SYSTEM, *zone_codes()):
            raise Refused(f"{region} is not a zone", "zone")
        self.resources = {code: each for code, each in resources_on(day).items() if region in (SYSTEM, each.zone)}
        self.day = day
        self.hour = hour
        where = {"date": day, "hour": hour}
        final = schedules_of(by_hour(records.Schedule, Schedule.objects.current().filter(**where))[hour], Market.HA)
        self.schedules = defaultdict(Decimal, {code: row.mw for code, row in final.items()})
        points = by_hour(energy_curves.CurvePoint, CurvePoint.objects.current().filter(**where).order_by("mw"))[hour]
        self.curves = grouped_by(points, attrgetter("resource"))

    def blocks(self, code: str, key: str, moved: Decimal, mw: Decimal) -> Iterator[Block]:
        """The next `mw` toward more supply, after `moved` from the schedule, which may be negative."""
        if code not in self.curves:
            yield Block(key, mw, None)
            return
        is_supply = self.resources[code].kind in SUPPLY
        low = self.schedules[code] + moved if is_supply else self.schedules[code] - moved - mw
        reached = ZERO
        total = Ratio(0)
        for size, price in segments(self.curves[code], low, low + mw):
            total += size
            yield Block(key, round_down(total) - reached, price)
            reached = round_down(total)


class Instructed:
    """The instructions that stand in one hour."""

    def __init__(self, day: date, hour: int) -> None:
        rows = grouped_by(queries.instructions_by_hour(day, hour=hour)[hour], attrgetter("resource", "kind"))
        self._mw = {key: [row.mw if row else ZERO for row in by_interval(of_key)] for key, of_key in rows.items()}
        self.whole_hour = {key for key, of_key in rows.items() if any(row.interval is None for row in of_key)}

    def mw(self, code: str, kind: str, interval: int) -> Decimal:
        return self._mw[code, kind][interval - 1] if (code, kind) in self._mw else ZERO

    def reserves(self, interval: int) -> dict[str, Decimal]:
        """The MW of upward services called from each resource that has any."""
        totals = {code: sum((self.mw(code, service, interval) for service in UPWARD), ZERO) for code, _ in self._mw}
        return {code: mw for code, mw in totals.items() if mw}

    def moved(self, interval: int, sign: int) -> dict[str, Decimal]:
        """The MW by which reserves and supplemental energy move each resource up or, with a sign of -1, down."""
        totals = self.reserves(interval) if sign > 0 else {}
        for code, kind in self._mw:
            if kind == SUPP and (mw := sign * self.mw(code, kind, interval)) > 0:
                totals[code] = totals.get(code, ZERO) + mw
        return totals


class OrderedStack(Stack):
    """The same, with the instructions that stand and the outages that limit them."""

    def __init__(self, day: date, hour: int, region: str) -> None:
        super().__init__(day, hour, region)
        self.instructed = Instructed(day, hour)
        outages = grouped_by(Outage.objects.current().filter(date=day, hour=hour), attrgetter("resource_id"))
        self._outages = {code: by_interval(of_resource) for code, of_resource in outages.items()}

    def outage(self, code: str, interval: int) -> Outage | None:
        return self._outages[code][interval - 1] if code in self._outages else None

    def ramp(self, code: str, interval: int) -> Decimal | None:
        """The least of its operational ramp and its outage's, never a bid's (§8.4.7.3.1)."""
        outage = self.outage(code, interval)
        of_curve = operational_ramp(self.curves.get(code, ()))
        return _least(self.resources[code].ramp_mw_min, of_curve, outage.ramp_mw_min if outage else None)

    @cached_property
    def _back_downs(self) -> dict[str, list[BackDown | None]]:
        rows = grouped_by(BackDown.objects.current().filter(date=self.day, hour=self.hour), attrgetter("resource_id"))
        return {code: by_interval(of_resource) for code, of_resource in rows.items()}

    def back_down(self, code: str, interval: int) -> BackDown | None:
        return self._back_downs[code][interval - 1] if code in self._back_downs else None

    def within_outage(self, code: str, interval: int, level: Decimal) -> Decimal:
        outage = self.outage(code, interval)
        return level if outage is None or outage.max_mw is None else min(level, outage.max_mw)

    def lowered_output(self, code: str, interval: int) -> Decimal:
        """What supply still produces of its schedule, after its outage and every order to go down."""
        ordered = sum((min(ZERO, self.instructed.mw(code, kind, interval)) for kind in _OTHER_ORDERS), ZERO)
        if back_down := self.back_down(code, interval):
            ordered -= back_down.mw
        return self.within_outage(code, interval, self.schedules[code]) + ordered

    def room(self, code: str, interval: int) -> Decimal | None:
        """What its outage's maximum leaves for upward services. None if it has no such maximum."""
        outage = self.outage(code, interval)
        if outage is None or outage.max_mw is None:
            return None
        if self.resources[code].kind not in SUPPLY:
            return outage.max_mw
        return outage.max_mw - self.schedules[code] - self._other_orders(code, interval)

    def _other_orders(self, code: str, interval: int) -> Decimal:
        return sum((self.instructed.mw(code, kind, interval) for kind in _OTHER_ORDERS), ZERO)

    def expected_output(self, code: str, interval: int) -> Decimal:
        """A unit's schedule, with every instruction that raises it."""
        called = self.instructed.reserves(interval).get(code, ZERO)
        return self.schedules[code] + called + max(ZERO, self._other_orders(code, interval))

    def lost_schedule(self, code: str, interval: int) -> Decimal:
        """The energy that an outage takes from what supply was to produce apart from its reserves."""
        room = self.room(code, interval)
        return ZERO if room is None else max(ZERO, -room)

    def undeliverable(self, code: str, interval: int) -> dict[Service, Decimal]:
        """By service, the instructed MW that its outage keeps it from giving."""
        outage = self.outage(code, interval)
        room = self.room(code, interval)
        lost = {}
        for service in _CALLABLE:
            mw = self.instructed.mw(code, service, interval)
            kept = ZERO if outage and service in outage.services_out.split() else mw
            if room is not None:
                kept = max(ZERO, min(kept, room))
                room -= kept
            lost[service] = mw - kept
        return lost

    def lost_supplement(self, code: str, interval: int) -> Decimal:
        """The MW of supplemental energy, up or down, that its outage keeps it from giving."""
        mw = self.instructed.mw(code, SUPP, interval)
        room = self.room(code, interval)
        if room is None or self.resources[code].kind not in SUPPLY:
            return ZERO
        if mw < 0:  # A unit that is out has no output left to give up.
            return max(ZERO, -mw - self.within_outage(code, interval, self.schedules[code]))
        return min(mw, max(ZERO, -room))


@dataclass(frozen=True)
class _Terms:
    """What a bid says about calling it. A holding that was transferred may have no bid."""

    delay_min: Decimal = ZERO
    contingency_only: bool = False
    curtailment_hours: Decimal | None = None
    price: Decimal | None = None


def _least(*figures: Decimal | None) -> Decimal | None:
    return min((figure for figure in figures if figure is not None), default=None)


class ReserveStack(OrderedStack):
    """The same, with the reserves that are held, and what limits a call on them."""

    def __init__(self, day: date, hour: int, region: str, is_contingency: bool) -> None:
        super().__init__(day, hour, region)
        where = {"date": day, "hour": hour, "service__in": UPWARD}
        self._is_contingency = is_contingency
        held = holdings(day, hour=hour, service__in=UPWARD)
        self._held = {(code, service): mw for (_, code, service), mw in held.items() if code in self.resources}
        self.holders = {code for code, _ in self._held}

        self._congested_from = congestion(day).get(hour)
        has_regulation = any(service == Service.RU for _, service in self._held)
        self._spare_regulation = spare_regulation(day, hour) if has_regulation else {}
        taken = CalledReserve.objects.filter(date=day, hour=hour, service=Service.RU, released_at=None)
        self._regulation_taken = list(taken.values_list("interval", "resource", "resource__zone").annotate(Sum("mw")))

        later = Award.objects.current().filter(**where, kind__in=[AwardKind.SOLD, AwardKind.SELF])
        sums = later.exclude(market=Market.DA).values_list("resource", "service").annotate(Sum("mw"))
        self._added_later = {(code, service): mw for code, service, mw in sums}

        entered = Outcome.objects.current().filter(**where)
        entered = entered.exclude(verdict__in=[Verdict.LEFT_OUT, Verdict.CONTRACTED, Verdict.CONTRACT_LAPSED])
        fields = ("bid__delay_min", "bid__contingency_only", "bid__curtailment_hours", "bid__price")
        rows = entered.values_list("market", "resource", "service", *fields)
        self._terms = {(market, code, service): _Terms(*terms) for market, code, service, *terms in rows}

        order = hours_of(day, time_zone())
        labels = Label.objects.filter(date=day, hour__in=order[: order.index(hour) + 1], lifted_at=None)
        self.non_conforming = set(labels.values_list("resource", flat=True))

    @cached_property
    def goes_by_curves(self) -> bool:
        return settings_for(self.day).settle_energy

    @cached_property
    def _prices_paid(self) -> dict[tuple[str, Service], Decimal]:
        paid = Award.objects.current().filter(date=self.day, hour=self.hour).exclude(price=None).order_by("pk")
        return {(code, service): price for code, service, price in paid.values_list("resource", "service", "price")}

    def reserve_blocks(self, code: str, service: Service, moved: Decimal, mw: Decimal) -> Iterator[Block]:
        """Where energy is not settled, the price is the capacity bid's. A contract or a transfer may have no bid."""
        key = f"{code} {service}"
        if self.goes_by_curves:
            yield from self.blocks(code, key, moved=moved, mw=mw)
        else:
            bid_price = self._standing(code, service).price
            yield Block(key, mw, self._prices_paid.get((code, service)) if bid_price is None else bid_price)

    def held_mw(self, code: str) -> Decimal:
        """All the upward capacity that the resource holds."""
        return sum((self._held.get((code, service), ZERO) for service in UPWARD), ZERO)

    def region_of(self, code: str) -> str:
        """The resource's Hour-Ahead region."""
        return region_of(self.resources[code].zone, self._congested_from, Market.HA)

    def free_regulation(self, region: str, interval: int) -> Decimal:
        """The Regulation Up that the region holds beyond its requirement, and that no call has taken."""
        free = self._spare_regulation.get(region, ZERO)
        for of_interval, code, zone, mw in self._regulation_taken:
            if of_interval == interval and region_of(zone, self._congested_from, Market.HA) == region:
                lost = self.undeliverable(code, interval)[Service.RU] if code in self.resources else ZERO
                free -= max(ZERO, mw - lost)
        return max(ZERO, free)

    def capability(self, code: str, interval: int, offered_mw: Decimal = ZERO) -> Capability:
        """Supplemental energy shares the ramp. It lies above the reserves, so it comes last and waits as they do.

        `offered_mw` is how much of it the call may take.
        """
        if code not in self.holders and not offered_mw:
            return Capability(reserves=())
        outage = self.outage(code, interval)
        services_out = outage.services_out.split() if outage else []
        reserves = []
        for service in _CALLABLE:
            called_mw = self.instructed.mw(code, service, interval)
            usable_mw = ZERO if service in services_out else self._callable(code, service)
            if service == Service.RU:
                usable_mw = min(usable_mw, called_mw + self.free_regulation(self.region_of(code), interval))
            delay_min = ZERO if service in (Service.RU, Service.SP) else self._standing(code, service).delay_min
            reserves.append(Reserve(service, usable_mw=usable_mw, called_mw=called_mw, delay_min=delay_min))
        standing = [self._standing(code, service) for service in _CALLABLE if (code, service) in self._held]
        is_supply = self.resources[code].kind in SUPPLY
        supplied_mw = max(ZERO, self.instructed.mw(code, SUPP, interval))
        delay_min = max((each.delay_min for each in reserves if (code, each.service) in self._held), default=ZERO)
        reserves.append(Reserve(SUPP, usable_mw=offered_mw, called_mw=supplied_mw, delay_min=delay_min))
        room = self.room(code, interval)
        if room is not None and is_supply:
            room += supplied_mw  # It counts among what is called here, not among the other orders.
        return Capability(
            reserves,
            ramp_mw_min=self.ramp(code, interval),
            most_mw=room,
            curtailment_hours=None if is_supply else _least(*(each.curtailment_hours for each in standing)),
        )

    def _standing(self, code: str, service: Service) -> _Terms:
        return self._terms.get((Market.HA, code, service)) or self._day_ahead(code, service)

    def _day_ahead(self, code: str, service: Service) -> _Terms:
        return self._terms.get((Market.DA, code, service), _Terms())

    def _callable(self, code: str, service: Service) -> Decimal:
        """MW from the Day-Ahead market keep that row's `contingency_only` flag, whatever a later row says."""
        held = self._held.get((code, service), ZERO)
        if self._is_contingency:
            return held
        later = min(held, self._added_later.get((code, service), ZERO))
        mw = ZERO
        if not self._day_ahead(code, service).contingency_only:
            mw += held - later
        if not self._standing(code, service).contingency_only:
            mw += later
        return mw
