"""What the resources of a region have to give in one hour, and at which energy prices."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from operator import attrgetter

from django.db.models import Sum

from market.bidding.models import CurvePoint, Schedule
from market.clearing.models import Award, Outcome
from market.clearing.queries import holdings
from market.operations import queries
from market.operations.models import Label
from market.outages.models import Outage
from market.registry.day_sheets import require_hour
from market.registry.queries import by_hour, resources_on, time_zone, zone_codes
from market.rules import energy_curves, records
from market.rules.calls import Capability, Reserve
from market.rules.energy_curves import Block, segments
from market.rules.numbers import ZERO, Ratio, round_down
from market.rules.outcomes import Verdict
from market.rules.real_time import by_interval
from market.rules.requirements import schedules_of
from market.rules.terms import RESERVES, SUPPLY, SYSTEM, AwardKind, InstructionKind, Market, Service
from market.rules.trading_time import hours_of
from portal.intake.sheets import grouped_by
from portal.refusals import Refused

_OTHER_ORDERS = (InstructionKind.SUPP, InstructionKind.ADJ, InstructionKind.TEST)


class Stack:
    """The resources of a region in one hour, with their schedules and curves."""

    def __init__(self, day: date, hour: int, region: str) -> None:
        require_hour(day, hour)
        if region not in (SYSTEM, *zone_codes()):
            raise Refused(f"{region} is not a zone", "zone")
        self.resources = {code: each for code, each in resources_on(day).items() if region in (SYSTEM, each.zone)}
        where = {"date": day, "hour": hour}
        final = schedules_of(by_hour(records.Schedule, Schedule.objects.current().filter(**where))[hour], Market.HA)
        self.schedules = defaultdict(Decimal, {code: row.mw for code, row in final.items()})
        points = by_hour(energy_curves.CurvePoint, CurvePoint.objects.current().filter(**where).order_by("mw"))[hour]
        self.curves = grouped_by(points, attrgetter("resource"))

    def blocks(self, code: str, key: str, moved: Decimal, mw: Decimal) -> Iterator[Block]:
        """The next `mw` toward more supply, after `moved` from the schedule."""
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
        """The MW of reserve called from each resource that has any."""
        totals = {code: sum((self.mw(code, service, interval) for service in RESERVES), ZERO) for code, _ in self._mw}
        return {code: mw for code, mw in totals.items() if mw}


@dataclass(frozen=True)
class _Terms:
    """What a bid says about calling it. A holding that was transferred may have no bid."""

    ramp_mw_min: Decimal | None = None
    delay_min: Decimal = ZERO
    contingency_only: bool = False
    curtailment_hours: Decimal | None = None


def _least(*figures: Decimal | None) -> Decimal | None:
    return min((figure for figure in figures if figure is not None), default=None)


class ReserveStack(Stack):
    """The same, with the reserves that are held, and what limits a call on them."""

    def __init__(self, day: date, hour: int, region: str, is_contingency: bool) -> None:
        super().__init__(day, hour, region)
        where = {"date": day, "hour": hour, "service__in": RESERVES}
        self._is_contingency = is_contingency
        held = holdings(day, hour=hour, service__in=RESERVES)
        self._held = {(code, service): mw for (_, code, service), mw in held.items() if code in self.resources}
        self.holders = {code for code, _ in self._held}
        self.instructed = Instructed(day, hour)

        later = Award.objects.current().filter(**where, kind__in=[AwardKind.SOLD, AwardKind.SELF])
        sums = later.exclude(market=Market.DA).values_list("resource", "service").annotate(Sum("mw"))
        self._added_later = {(code, service): mw for code, service, mw in sums}

        entered = Outcome.objects.current().filter(**where).exclude(verdict=Verdict.LEFT_OUT)
        fields = ("bid__ramp_mw_min", "bid__delay_min", "bid__contingency_only", "bid__curtailment_hours")
        rows = entered.values_list("market", "resource", "service", *fields)
        self._terms = {(market, code, service): _Terms(*terms) for market, code, service, *terms in rows}

        outages = grouped_by(Outage.objects.current().filter(date=day, hour=hour), attrgetter("resource_id"))
        self._outages = {code: by_interval(of_resource) for code, of_resource in outages.items()}

        order = hours_of(day, time_zone())
        labels = Label.objects.filter(date=day, hour__in=order[: order.index(hour) + 1], lifted_at=None)
        self.non_conforming = set(labels.values_list("resource", flat=True))

    def capability(self, code: str, interval: int) -> Capability:
        if code not in self.holders:
            return Capability(reserves=())
        outage = self._outages[code][interval - 1] if code in self._outages else None
        services_out = outage.services_out.split() if outage else []
        standing = {service: self._standing(code, service) for service in RESERVES if (code, service) in self._held}
        reserves = [
            Reserve(
                service,
                usable_mw=ZERO if service in services_out else self._callable(code, service),
                called_mw=self.instructed.mw(code, service, interval),
                delay_min=ZERO if service == Service.SP else self._standing(code, service).delay_min,
            )
            for service in RESERVES
        ]
        ramps = [self.resources[code].ramp_mw_min, *(terms.ramp_mw_min for terms in standing.values())]
        is_supply = self.resources[code].kind in SUPPLY
        return Capability(
            reserves,
            ramp_mw_min=_least(*ramps, outage.ramp_mw_min if outage else None),
            most_mw=self._room(code, interval, outage.max_mw) if outage and outage.max_mw is not None else None,
            curtailment_hours=None if is_supply else _least(*(each.curtailment_hours for each in standing.values())),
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

    def _room(self, code: str, interval: int, max_mw: Decimal) -> Decimal:
        if self.resources[code].kind not in SUPPLY:
            return max_mw
        ordered = sum((self.instructed.mw(code, kind, interval) for kind in _OTHER_ORDERS), ZERO)
        return max_mw - self.schedules[code] - ordered
