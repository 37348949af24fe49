"""What the extreme values of every figure that an SC can send do to the other SCs' money.

ALDER sends the figure. Whatever the portal accepts is cleared and settled, and set against a usual day.
"""

from collections import Counter

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from market.clearing.models import Auction
from market.operations.models import Reading
from portal.accounts.roles import TRADERS
from portal.files.columns import Number
from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from settlement.cases.dry_run import DryRun
from tests.world import DAY, actor, bid, send

SIZE_MW = 100
"""The size of ALDER's load. Its generator, ASLOW, is as large."""
ENERGY_PRICE = 50
PRICE_CAP = 250
ENERGY_BID_CAP = 1000
TEST_MW = 10
OFFERED_MW = 20

WHEN = {"date": DAY, "hour": 12}
BID = {"market": "DA", **WHEN, "resource": "ASLOW", "service": "NS", "mw": OFFERED_MW, "price": 3}
SCHEDULE = {"market": "DA", **WHEN, "resource": "ASLOW", "mw": 50, "on_demand_mw": 0, "gmm": 1}
USUAL_ROWS = {
    "schedules": SCHEDULE,
    "bids": BID,
    "energy_bids": {**WHEN, "resource": "ASLOW", "mw": 0, "price": ENERGY_PRICE},
    "outages": {**WHEN, "resource": "ASLOW", "max_mw": SIZE_MW},
    "meter": {**WHEN, "resource": "ASLOW", "mwh": 50 + TEST_MW},
    "trades": {"market": "DA", **WHEN, "zone": "NORTH", "service": "SP", "seller": "ALDER", "buyer": "ZULU", "mw": 1},
}
"""ALDER's rows on the usual day."""
OTHER_ROWS = {
    "load's meter": ("meter", {**WHEN, "resource": "ALOAD", "mwh": 0}),
    "load's schedules": ("schedules", {**SCHEDULE, "resource": "ALOAD", "mw": 0}),
    "resources": (
        "resources",
        {"resource": "ASLOW", "sc": "ALDER", "zone": "SOUTH", "kind": "GENERATOR", "max_mw": SIZE_MW},
    ),
    "withdrawals": ("withdrawals", {**WHEN, "resource": "ASLOW", "service": "NS"}),
    "transfers": ("transfers", {**WHEN, "service": "NS", "from_resource": "ASLOW", "to_resource": "AGEN", "mw": 1}),
    "disclosures": ("disclosures", {**WHEN, "resource": "ASLOW", "service": "NS", "part": "AGEN", "mw": 1}),
}

OWN_OFFER = OFFERED_MW * PRICE_CAP
MOST_EFFECT = {
    # It is at most the resource's size.
    "schedules.mw": SIZE_MW * ENERGY_PRICE,
    "load's schedules.mw": SIZE_MW * ENERGY_PRICE,
    "schedules.on_demand_mw": SIZE_MW * PRICE_CAP,
    # It is the ISO's figure, so an SC's own is passed over.
    "schedules.gmm": 0,
    # A reading beyond twice the resource's size, or a load's below 0, is held for Settlements.
    "meter.mwh": 3 * SIZE_MW * ENERGY_PRICE,
    "load's meter.mwh": 3 * SIZE_MW * ENERGY_PRICE,
    # Only energy that the ISO ordered for a test is paid along the curve, which has its own cap.
    "energy_bids.price": TEST_MW * (ENERGY_BID_CAP + ENERGY_PRICE),
    "energy_bids.mw": 0,
    # A slower ramp can only lose the resource its own pay, and no money follows reactive energy.
    "energy_bids.ramp_mw_min": OFFERED_MW * PRICE_CAP,
    "meter.mvarh": 0,
    "load's meter.mvarh": 0,
    # These can only change the MW that the resource itself sells or loses, at a price within the cap.
    **dict.fromkeys(["bids.mw", "bids.price", "bids.min_mw", "bids.max_mw", "bids.ramp_mw_min"], OWN_OFFER),
    **dict.fromkeys(["bids.delay_min", "bids.curtailment_hours"], OWN_OFFER),
    **dict.fromkeys(["outages.max_mw", "outages.ramp_mw_min", "outages.interval", "meter.interval"], OWN_OFFER),
    # The two sides' obligations cancel, and neutrality counts no purchase that only a trade made.
    "trades.mw": 1,
    # These wait for the ISO's approval, or only inform it.
    **dict.fromkeys(["resources.max_mw", "resources.min_mw", "resources.ramp_mw_min", "resources.energy_mwh"], 0),
    **dict.fromkeys(["transfers.mw", "transfers.step", "transfers.certified_mw"], 0),
    **dict.fromkeys(["withdrawals.after_amendments", "disclosures.mw"], 0),
}
"""The most, in dollars, by which each figure can move another SC's total."""

DESCENDING = ["1000000", "10000", "1000", "250", "200", "100", "20", "10", "6", "1.2", "1"]
ASCENDING = ["-1000000", "-10000", "-1000", "-200", "-1", "0", "0.000001", "0.01", "0.8", "1"]


def send_row(user, sheet, row):
    send(user, sheet, f"{','.join(row)}\n{','.join(map(str, row.values()))}")


@pytest.fixture
def usual(market):
    send(None, "resources", f"resource,sc,zone,kind,max_mw\nALOAD,ALDER,NORTH,LOAD,{SIZE_MW}", is_case=True)
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,DLOAD,150")
    bid("birch", *(f"DA,{DAY},12,BGEN,{service},200,16" for service in ("RU", "RD", "SP", "NS")))
    send(
        "operator",
        "energy_prices",
        f"date,hour,zone,price\n{DAY},12,NORTH,{ENERGY_PRICE}\n{DAY},12,SOUTH,{ENERGY_PRICE}",
    )
    send(None, "dispatch", f"date,hour,resource,service,mw\n{DAY},12,ASLOW,TEST,{TEST_MW}", is_case=True)
    for sheet, row in USUAL_ROWS.items():
        if sheet != "trades":
            send_row("alder", sheet, row)
    return outcome({})


def try_to_send(name, figures):
    """Return whether the portal took the row, and did not hold it back."""
    sheet, row = OTHER_ROWS.get(name) or (name, USUAL_ROWS[name])
    readings = Reading.objects.count()
    try:
        with transaction.atomic():
            send_row("alder", sheet, row | figures)
            if sheet == "trades":
                send_row("outsider", sheet, row | figures)
    except Refused:
        return False
    return sheet != "meter" or Reading.objects.count() > readings


def outcome(attempts):
    """Send the first value of each figure's list that is taken. Return the others' totals and the requirement."""
    totals = Counter()

    def add_up(day, lines):
        for line in lines:
            totals[line.sc] += line.amount

    with transaction.atomic():
        taken = {}
        for figure, values in attempts.items():
            name, column = figure.split(".")
            for value in values:
                if try_to_send(name, taken.get(name, {}) | {column: value}):
                    taken.setdefault(name, {})[column] = value
                    break
        run = DryRun(actor(), add_up)
        run.clear_day_ahead(DAY)
        run.clear_hour_ahead(DAY)
        run.settle(DAY)
        required_mw = sum(Auction.objects.filter(market="DA").values_list("requirement_mw", flat=True))
        transaction.set_rollback(True)
    return {"BIRCH": totals["BIRCH"], "DELTA": totals["DELTA"], "MW": required_mw}


def assert_bounded(usual, attempts, most_effect):
    found = outcome(attempts)
    assert abs(found["BIRCH"] - usual["BIRCH"]) <= most_effect, attempts
    assert abs(found["DELTA"] - usual["DELTA"]) <= most_effect, attempts
    assert found["MW"] - usual["MW"] <= 2 * SIZE_MW, attempts
    return found != usual


def test_every_figure_that_an_sc_can_send_has_a_stated_bound():
    figures = {
        f"{name}.{column.name}"
        for name, sheet in SHEETS.items()
        for column in sheet.columns
        if sheet.roles & TRADERS and isinstance(column, Number)
    }
    assert len(figures) > 20
    assert figures - set(MOST_EFFECT) == set()


def test_the_most_extreme_value_that_is_taken_stays_within_its_bound(usual):
    felt = set()
    for figure, most_effect in MOST_EFFECT.items():
        for values in (DESCENDING, ASCENDING):
            if assert_bounded(usual, {figure: values}, most_effect):
                felt.add(figure)
    assert felt >= {"schedules.on_demand_mw", "meter.mwh", "energy_bids.price", "bids.price"}


def test_extreme_values_together_stay_within_a_bound_that_the_senders_size_sets(usual):
    ladders = st.sampled_from([DESCENDING, ASCENDING, DESCENDING[5:], ASCENDING[5:]])
    figures = st.sampled_from(list(MOST_EFFECT))

    @settings(max_examples=10)
    @given(st.dictionaries(figures, ladders, min_size=8))
    def check(attempts):
        assert_bounded(usual, attempts, 2 * 4 * SIZE_MW * ENERGY_PRICE + TEST_MW * ENERGY_BID_CAP)

    check()
