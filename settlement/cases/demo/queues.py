"""Something in every role's queue."""

from contextlib import suppress
from datetime import date
from decimal import Decimal

from market.bidding import repeats
from market.bidding.sheets import BID_TERMS
from market.bulletins import operations as bulletins
from market.clearing.queries import holdings
from market.compliance import applications
from market.compliance import operations as compliance
from market.compliance.facts import FACTS
from market.control import trials
from market.control.outage_reports import report_outage
from market.operations import calls
from market.rules import trading_time
from market.rules.terms import Service
from market.rules.trading_time import DAY, HOUR, hour_end
from market.timetable.models import Gate
from portal.files.columns import Column
from portal.files.reader import Row
from portal.jobs.operations import collecting
from portal.refusals import Refused
from settlement.cases.demo import supply
from settlement.cases.demo.curves import show_what_curves_do
from settlement.cases.demo.story import Story, enter_block, filled
from settlement.cases.demo.traders import as_trader
from settlement.cases.demo.world import BUYER_SC, HOME_SC, LEFT_TO_THE_VISITOR, ZONES, Record, send

_EVENING_HOUR = 20


def leave_work_to_do(story: Story) -> None:
    open_day = Gate.objects.filter(hour=None, closed_at=None).earliest("date").date
    _for_the_traders(story, open_day)
    show_what_curves_do(story, open_day)
    _for_the_operator(story, open_day)
    _for_compliance(story)
    _for_settlements(story)


def transfer_of_home_sc(day: date, hour: int) -> Record | None:
    """Half of what the home SC's hydro plant holds of Spinning Reserve, moved to its gas plant."""
    held = holdings(day, hour=hour, resource="ALDER_HYDRO", service=Service.SP)
    if not held:
        return None
    ends = {"from_resource": "ALDER_HYDRO", "to_resource": LEFT_TO_THE_VISITOR}
    return {"date": day, "hour": hour, "service": Service.SP, **ends, "mw": round(sum(held.values()) / 2, 2)}


def _for_the_traders(story: Story, open_day: date) -> None:
    trader = story.at(story.now, "trader")
    enter_block(trader, "ELM", open_day, service="NS", seller="ELM", buyer=HOME_SC, mw=8)
    for side, mw in (("CEDAR", 12), (BUYER_SC, 10)):
        enter_block(trader, side, open_day, service="RD", seller="CEDAR", buyer=BUYER_SC, mw=mw)
    standing = filled(BID_TERMS, service="RD", mw=20, price="4.25")
    vars(standing).update(resource="ALDER_BATTERY", hours="7-22", first_date=open_day + 2 * DAY, last_date=None)
    repeats.start_standing_bid(trader, standing)


def _for_the_operator(story: Story, open_day: date) -> None:
    trader = story.at(story.now, "trader")
    operator = story.at(story.now, "operator")
    storage = {"resource": "ELM_STORAGE", "sc": "ELM", "zone": "SOUTH", "kind": "NON_GENERATOR"}
    send(as_trader(trader, "ELM"), "resources", [storage | {"max_mw": 80, "ramp_mw_min": 40}])
    published_day = open_day - DAY  # Its evening is still ahead, whatever the time.
    if move := transfer_of_home_sc(published_day, _EVENING_HOUR):
        send(trader, "transfers", [move])
    starts_at = trading_time.hour_start(published_day, _EVENING_HOUR + 1, story.zone)
    limits = {"max_mw": Decimal(0), "ramp_mw_min": None, "services_out": "", "reason": "A governor is being replaced."}
    outage = Row(resource="CEDAR_HYDRO", starts_at=starts_at, ends_at=starts_at + 2 * HOUR, **limits)
    report_outage(as_trader(trader, "CEDAR"), outage)
    supply.ask_for_an_outage(story, published_day)
    send(
        operator,
        "black_start_needs",
        [{"zone": zone, "valid_from": story.first, "mw": 150, "units": 1} for zone in ZONES],
    )
    voltage = {"date": story.today, "resource": "CEDAR_HYDRO", "kv": 232, "tolerance_kv": 2}
    send(
        operator,
        "voltage_schedules",
        [voltage | {"hour": hour} for hour in trading_time.hours_of(story.today, story.zone)],
    )
    day, hour = trading_time.hour_at(story.now, story.zone)
    this_hour = {"date": day, "hour": hour, "zone": "SYSTEM", "first_interval": 1, "last_interval": 6}
    as_it_began = story.at(trading_time.hour_start(day, hour, story.zone), "operator")
    for order, mw in ((calls.call_reserves, 40), (calls.back_down, 10)):
        with suppress(Refused):
            order(as_it_began, Row(**this_hour, mw=Decimal(mw), contingency=False))
    body = f"High demand is expected on {open_day}. Please offer all the reserve that you can in hours 16-20."
    bulletins.publish(operator, "A call for reserve bids", body)
    with collecting():  # The scheduler sends for a worker once the demo is up.
        trials.start_trial(operator, Gate.objects.get(date=open_day, hour=None))


def _for_compliance(story: Story) -> None:
    """The calls that fell short during the week are already waiting for a decision."""
    facts = {
        "communications": "ICCP link; control room on duty at all hours",
        "metering": "Revenue meter at the high side",
    }
    limits = {"mw": 40, "lowest_mw": 40, "highest_mw": 180, "ramp_up": 5, "endurance": 4, "telemetry": True}
    form = filled([Column("resource"), *FACTS[Service.NS]], resource="ALDER_GAS2", **facts, **limits)
    applications.apply(story.at(story.now, "trader"), Service.NS, form)
    staff = story.at(story.now, "compliance")
    day = story.today if story.now < hour_end(story.today, 16, story.zone) else story.today + DAY
    compliance.plan(staff, "CEDAR_GAS1", "NS", kind="TEST", day=day, hour=16, required_mw=Decimal(30))


def _for_settlements(story: Story) -> None:
    mistyped = {"date": story.today - DAY, "hour": 10, "resource": "BIRCH_GAS2", "mwh": 14_200}
    send(as_trader(story.at(story.now), "BIRCH"), "meter", [mistyped])
    unmatched = {"paid_date": story.today, "amount": "1250.00", "reference": "Wire with no invoice number"}
    send(story.at(story.now, "settlements"), "bank_payments", [unmatched])
