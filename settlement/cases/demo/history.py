"""A week of the demo's past, played through the real operations with the clock set back."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

from django.db import transaction

from market.bidding import repeats
from market.bidding.sheets import BID_TERMS
from market.clearing import clock, forecasts
from market.clearing.operations import close
from market.compliance import applications
from market.compliance import operations as compliance
from market.compliance.facts import FACTS
from market.operations import calls
from market.operations.models import Reading
from market.registry.queries import time_zone, today
from market.rules import trading_time
from market.rules.terms import Market, Service
from market.rules.trading_time import DAY, HOUR
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.files.columns import Column, Layout
from portal.files.reader import read_one
from portal.jobs.operations import collecting
from portal.jobs.running import in_this_process
from portal.refusals import Refused
from settlement.billing import operations as billing
from settlement.cases import what_if
from settlement.cases.demo import traders, world
from settlement.cases.demo.world import HOME_SC, send
from settlement.statements import disputes
from settlement.statements import operations as statements
from settlement.statements.models import Line

DAYS_OF_HISTORY = 7


def _filled(columns: Any, **values: Any) -> Any:
    """As if typed into a form."""
    return SimpleNamespace(**vars(read_one(values, Layout("demo", columns))), attachments=())


class _Story:
    def __init__(self, now: datetime) -> None:
        self.now, self.zone, self.today = now, time_zone(), today(now)
        self.first = self.today - DAYS_OF_HISTORY * DAY

    def at(self, instant: datetime, name: str = "") -> Actor:
        return Actor(
            User.objects.get(username=name) if name else None, min(instant, self.now), "scheduler", sends_mail=False
        )

    def play_day(self, day: date) -> None:
        gate = trading_time.gate(Market.DA, day, None, self.zone)
        before = self.at(gate - HOUR)
        traders.bid_day_ahead(before, day)
        if day.day % 3 == 0:
            send(self.at(before.now, "operator"), "congestion", [{"date": day, "hour": hour} for hour in (17, 18)])
        self.trade(before, day, ("ELM", "FIR"))
        self.clear(Gate.objects.get(date=day, hour=None))
        after = self.at(gate + HOUR / 2)
        traders.bid_hour_ahead(after, day)
        if day == self.today - 2 * DAY:
            with in_this_process(after):
                send(
                    self.at(after.now, "operator"),
                    "amendments",
                    [{"date": day, "hour": 20, "zone": "SYSTEM", "service": "SP", "mw": 15}],
                )
        for due in Gate.objects.filter(date=day, market=Market.HA, closes_at__lte=self.now).order_by("closes_at"):
            self.clear(due)
        if day < self.today:
            self.finish_day(day)

    def clear(self, gate: Gate) -> None:
        with in_this_process(actor := self.at(gate.closes_at)):
            close(actor, gate)

    def trade(self, actor: Actor, day: date, sides: tuple[str, ...], buyer: str = "FIR") -> None:
        terms = {"market": "DA", "date": day, "hour": 18, "zone": "NORTH", "service": "SP", "mw": 10}
        for sc in sides:
            send(traders.as_trader(actor, sc), "trades", [terms | {"seller": "ELM", "buyer": buyer}])

    def finish_day(self, day: date) -> None:
        end = self.at(trading_time.day_start(day + DAY, self.zone))
        traders.operate(end, day, trading_time.hours_of(day, self.zone))
        results = {2: ("BIRCH_GAS1", 40), 3: ("ALDER_GAS2", 28), 4: ("FIR_GAS2", 10), 5: ("FIR_GAS2", 0)}
        if result := results.get((day - self.first).days):
            test = {
                "date": day,
                "hour": 15,
                "service": "SP",
                "kind": "TEST",
                "required_mw": 40,
                "response_seconds": 540,
            }
            send(self.at(end.now, "compliance"), "tests", [test | {"resource": result[0], "delivered_mw": result[1]}])
        if day == self.first + DAY:
            self.correct_reading(end, day, 45)
        self.settle(end, day)

    def correct_reading(self, actor: Actor, day: date, change: int) -> None:
        place = {"date": day, "hour": 9, "resource": "ALDER_LOAD1"}
        send(actor, "meter", [place | {"mwh": Reading.objects.current().get(**place).mwh + change}])

    def settle(self, actor: Actor, day: date) -> None:
        with in_this_process(actor):
            statements.request_settlement(actor, day)
        statements.finalise_due_days(actor)

    def dispute(self, day: date, hour: int, reason: str) -> Any:
        lines = Line.objects.filter(statement__sc=HOME_SC, statement__date=day, charge="UNINSTRUCTED_ENERGY")
        line = lines.filter(hour__gte=hour, resource="ALDER_LOAD1").earliest("pk")
        form = SimpleNamespace(reason=reason, expected_amount=Decimal("0.00"), attachments=())
        return disputes.raise_dispute(self.at(line.statement.settlement.issued_at + HOUR, "trader"), line, form)

    def bill(self) -> None:
        staff = self.at(self.now, "settlements")
        statements.finalise_due_days(self.at(self.now))
        billing.bill_due_period(self.at(self.now))
        invoices = billing.issue_invoices(staff, self.today)
        for invoice in invoices[1::2]:
            billing.record_payment(
                staff, invoice, self.today, round(abs(invoice.total) / (1 + invoice.number % 4), 2), "Wire"
            )
        billing.reverse(staff, invoices[2], "It was issued before the address was confirmed.")
        billing.issue_invoices(staff, self.today)
        wrong = self.dispute(
            self.first + DAY, 9, "The reading for hour 9 is 45 MWh too high; our check meter agrees with the schedule."
        )
        disputes.accept(staff, wrong, "The meter's multiplier was wrong.")
        self.correct_reading(staff, self.first + DAY, -45)
        self.settle(staff, self.first + DAY)
        self.dispute(self.today - DAY, 12, "This load followed its schedule. Please check the reading.")
        with collecting():  # The scheduler sends for a worker once the demo is up.
            what_if.start(staff, self.today - DAY, self.today - DAY, "substitution=no")

    def leave_work_to_do(self) -> None:
        """Something in every role's queue."""
        trader, operator = self.at(self.now, "trader"), self.at(self.now, "operator")
        open_day = Gate.objects.filter(hour=None, closed_at=None).earliest("date").date
        self.trade(trader, open_day, ("ELM",), buyer=HOME_SC)
        facts = {
            "communications": "ICCP link; control room on duty at all hours",
            "metering": "Revenue meter at the high side",
        }
        limits = {"mw": 40, "lowest_mw": 40, "highest_mw": 180, "ramp_up": 5, "endurance": 4, "telemetry": True}
        applications.apply(
            trader,
            Service.NS,
            _filled([Column("resource"), *FACTS[Service.NS]], resource="ALDER_GAS2", **facts, **limits),
        )
        storage = {
            "resource": "ELM_STORAGE",
            "sc": "ELM",
            "zone": "SOUTH",
            "kind": "NON_GENERATOR",
            "max_mw": 80,
            "ramp_mw_min": 40,
        }
        send(traders.as_trader(trader, "ELM"), "resources", [storage])
        compliance.plan(self.at(self.now, "compliance"), "CEDAR_GAS1", "NS", "TEST", self.today, 16, Decimal(30))
        standing = _filled(BID_TERMS, service="RD", mw=20, price="4.25")
        vars(standing).update(resource="ALDER_BATTERY", hours="7-22", first_date=open_day + 2 * DAY, last_date=None)
        repeats.start_standing_bid(trader, standing)
        call = SimpleNamespace(
            date=self.today, hour=1, zone="SYSTEM", first_interval=4, last_interval=6, mw=Decimal(40), contingency=False
        )
        for order in (calls.call_reserves, calls.back_down):
            with suppress(Refused):
                order(operator, call)


@transaction.atomic
def build(now: datetime, passwords: dict[str, str], progress: Callable[[str], None]) -> None:
    story = _Story(now)
    start = replace(story.at(trading_time.day_start(story.first - DAY, story.zone) - timedelta(hours=1)), label="demo")
    world.create(start, story.first, passwords)
    for day in trading_time.days_between(story.first, story.today + DAY):
        if trading_time.gate(Market.DA, day, None, story.zone) <= now:
            progress(f"Trading {day}")
            story.play_day(day)
    present = story.at(now)
    clock.open_days(present)
    story.bill()
    story.leave_work_to_do()
    traders.keep_trading(present)
    forecasts.publish_forecasts(present)
