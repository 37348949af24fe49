"""A week of the demo's past, played through the real operations with the clock set back."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from django.db import transaction

from market.bidding.models import Advisory, Bid
from market.clearing import clock, forecasts
from market.clearing.models import Transfer
from market.clearing.operations import close, end_revisions
from market.clearing.queries import holdings
from market.operations.models import Reading
from market.realtime import operations as real_time
from market.rules import trading_time
from market.rules.terms import RESERVES, Market, Service
from market.rules.trading_time import DAY, HOUR
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.files.reader import Row
from portal.jobs.operations import collecting
from portal.jobs.running import in_this_process
from settlement.billing import operations as billing
from settlement.cases import what_if
from settlement.cases.demo import cash, episode, grid, queues, supply, traders, world
from settlement.cases.demo.story import DAYS_OF_HISTORY, Story, enter_block
from settlement.cases.demo.world import BUYER_SC, HOME_SC, INTERTIE, PLANTS, send
from settlement.monitoring.operations import watch_due_days
from settlement.statements import disputes
from settlement.statements import operations as statements
from settlement.statements.models import Dispute, Line

__all__ = ["DAYS_OF_HISTORY", "build"]

_TESTS = {2: ("BIRCH_GAS1", 40), 3: ("ALDER_GAS2", 28), 4: ("FIR_GAS2", 10), 5: ("FIR_GAS2", 0)}
"""By the day of the week of history, the resource that was tested for 40 MW, and the MW that it delivered."""
_EVENTFUL_HOUR = 17
_DERATED_HOURS = range(13, 22)
_CONGESTED_HOURS = (18, 19)


def _is_congested(day: date) -> bool:
    return day.day % 3 == 0


class _Week(Story):
    def play_day(self, day: date) -> None:
        gate = trading_time.gate(Market.DA, day, None, self.zone)
        self.before_the_gate(self.at(gate - HOUR), day)
        if _is_congested(day) and self.today - 2 * DAY <= day <= self.today:
            self.advise_and_revise(Gate.objects.get(date=day, hour=None))
        self.clear(Gate.objects.get(date=day, hour=None))
        after = self.at(gate + HOUR / 2)
        traders.bid_hour_ahead(after, day)
        if day == self.today - 2 * DAY:
            amendment = {"date": day, "hour": 20, "zone": "SYSTEM", "service": "SP", "mw": 15}
            with in_this_process(after):
                send(self.at(after.now, "operator"), "amendments", [amendment])
        for due in Gate.objects.filter(date=day, market=Market.HA, closes_at__lte=self.now).order_by("closes_at"):
            self.clear(due)
            if day == self.today - DAY and due.hour == _EVENTFUL_HOUR:
                self.transfer_and_buy(due)
        if day < self.today:
            self.finish_day(day)

    def before_the_gate(self, actor: Actor, day: date) -> None:
        if day == self.today - 2 * DAY:
            supply.sign_contract(self.at(actor.now, "operator"), day)
        traders.bid_day_ahead(actor, day)
        if day == self.today - 3 * DAY:
            episode.corner_regulation(actor, day)
        operator = self.at(actor.now, "operator")
        if _is_congested(day):
            send(operator, "congestion", [{"date": day, "hour": hour} for hour in _CONGESTED_HOURS])
        if day == self.today:
            when = {"market": "DA", "date": day, "hour": _EVENTFUL_HOUR}
            send(operator, "zone_limits", [when | {"zone": "SOUTH", "service": "SP", "min_mw": 60}])
            send(operator, "intertie_limits", [when | {"intertie": INTERTIE, "up_mw": 40}])
            morning = [{"date": day, "hour": hour} for hour in (7, 8)]
            send(operator, "hourly_settings", [each | {"name": "regulation_up_pct", "value": 2} for each in morning])
            send(operator, "deferrals", [{"date": day, "hour": 15, "zone": "SYSTEM", "service": "RR", "mw": 10}])
        for side in ("ELM", BUYER_SC):
            enter_block(actor, side, day, service="RU", seller="ELM", buyer=BUYER_SC, mw=5)

    def clear(self, gate: Gate) -> None:
        actor = self.at(gate.closes_at)
        with in_this_process(actor):
            close(actor, gate)

    def advise_and_revise(self, gate: Gate) -> None:
        """After the advisory result, the home SC takes a dollar off its Spinning bids for the congested hours."""
        actor = self.at(gate.closes_at)
        with in_this_process(actor):
            close(actor, gate, may_wait=True)
        own = Bid.objects.current().filter(date=gate.date, hour__in=_CONGESTED_HOURS, resource__sc=HOME_SC)
        dearer = own.filter(service=Service.SP, price__gte=1).values(
            "market", "date", "hour", "resource", "mw", "price"
        )
        if rows := [row | {"service": Service.SP, "price": row["price"] - 1, "revised": True} for row in dearer]:
            send(self.at(gate.closes_at + HOUR / 6, "trader"), "bids", rows)
        actor = self.at(Advisory.objects.get(date=gate.date).ends_at)
        with in_this_process(actor):
            end_revisions(actor, gate.date)

    def transfer_and_buy(self, gate: Gate) -> None:
        """After the Hour-Ahead market, the home SC moves some reserve and the ISO buys more."""
        operator = self.at(gate.closes_at + HOUR / 2, "operator")
        with in_this_process(operator):
            if move := queues.transfer_of_home_sc(gate.date, _EVENTFUL_HOUR):
                send(self.at(operator.now, "trader"), "transfers", [move])
                real_time.approve(operator, Transfer.objects.latest("pk"))
            purchase = {"date": gate.date, "hour": _EVENTFUL_HOUR, "zone": "SYSTEM", "service": "NS", "mw": 20}
            send(operator, "purchases", [purchase])

    def derate_too_late(self, day: date) -> None:
        """The home SC's main holder of reserve loses its headroom after the gates, which is the week's worst no-pay."""
        held: Counter[str] = Counter()
        for (_, code, _), mw in holdings(
            day, resource__sc=HOME_SC, service__in=RESERVES, hour__in=_DERATED_HOURS
        ).items():
            held[code] += int(mw)
        plant = max((plant for plant in PLANTS if plant.sc == HOME_SC), key=lambda plant: held[plant.code])
        rows = [
            {"date": day, "hour": hour, "resource": plant.code, "max_mw": traders.scheduled_mw(plant, day, hour)}
            for hour in _DERATED_HOURS
        ]
        reported_at = trading_time.hour_start(day, _DERATED_HOURS[-1], self.zone)
        send(self.at(reported_at, "operator"), "outages", rows)

    def finish_day(self, day: date) -> None:
        end = self.at(trading_time.day_start(day + DAY, self.zone))
        if day == self.today - 2 * DAY:
            self.derate_too_late(day)
        grid.operate(end, day, trading_time.hours_of(day, self.zone))
        if result := _TESTS.get((day - self.first).days):
            code, delivered_mw = result
            test = {"date": day, "hour": 15, "resource": code, "service": Service.SP, "kind": "TEST"}
            figures = {"required_mw": 40, "delivered_mw": delivered_mw, "response_seconds": 540}
            send(self.at(end.now, "compliance"), "tests", [test | figures])
        if day == self.first + DAY:
            self.correct_reading(end, day, 45)
        self.settle(end, day)

    def correct_reading(self, actor: Actor, day: date, change: int) -> None:
        place = {"date": day, "hour": 9, "resource": "ALDER_LOAD1"}
        send(actor, "meter", [place | {"mwh": Reading.objects.current().get(**place).mwh + change}])

    def settle(self, actor: Actor, day: date) -> None:
        with in_this_process(actor):
            statements.request_settlement(actor, day, review=False)
        statements.finalise_due_days(actor)

    def dispute(self, day: date, hour: int, reason: str) -> Dispute:
        lines = Line.objects.filter(statement__sc=HOME_SC, statement__date=day, charge="UNINSTRUCTED_ENERGY")
        line = lines.filter(hour__gte=hour, resource="ALDER_LOAD1").earliest("pk")
        form = Row(reason=reason, expected_amount=Decimal("0.00"), attachments=())
        return disputes.raise_dispute(self.at(line.statement.settlement.issued_at + HOUR, "trader"), line, form)

    def bill(self) -> None:
        staff = self.at(self.now, "settlements")
        statements.finalise_due_days(self.at(self.now))
        billing.bill_due_period(self.at(self.now))
        invoices = billing.issue_invoices(staff, self.today)
        billing.reverse(staff, invoices[2], "It was issued before the address was confirmed.")
        billing.issue_invoices(staff, self.today)
        reason = "The reading for hour 9 is 45 MWh too high; our check meter agrees with the schedule."
        disputes.accept(staff, self.dispute(self.first + DAY, 9, reason), "The meter's multiplier was wrong.")
        self.correct_reading(staff, self.first + DAY, -45)
        self.settle(staff, self.first + DAY)
        self.dispute(self.today - DAY, 12, "This load followed its schedule. Please check the reading.")
        cash.clear_invoices(self)
        with collecting():  # The scheduler sends for a worker once the demo is up.
            what_if.start(staff, self.today - DAY, self.today - DAY, "substitution=no")


@transaction.atomic
def build(now: datetime, passwords: dict[str, str], progress: Callable[[str], None]) -> None:
    week = _Week(now)
    start = replace(week.at(trading_time.day_start(week.first - DAY, week.zone) - HOUR), label="demo")
    world.create(start, week.first, passwords)
    for day in trading_time.days_between(week.first, week.today + DAY):
        if trading_time.gate(Market.DA, day, None, week.zone) <= now:
            progress(f"Trading {day}")
            week.play_day(day)
    present = week.at(now)
    clock.open_days(present)
    progress("Billing, and leaving each role something to do")
    week.bill()
    traders.keep_trading(present)
    queues.leave_work_to_do(week)
    forecasts.publish_forecasts(present)
    watch_due_days(present, most=DAYS_OF_HISTORY + 2)
