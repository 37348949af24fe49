"""A service is declared once, and one that is half declared stops the start."""

import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from market.rules import holdings, terms
from market.rules.auction import WrongResult
from market.rules.capability import ramp_minutes
from market.rules.declaration import BadService
from market.rules.markets import amend, clear
from market.rules.records import Amendment, Award
from market.rules.settings import Settings
from market.rules.terms import AwardKind, Market, Service
from market.rules.totals import verify_totals
from tests.market.rules.books import after_day_ahead, bid, book, unit
from tests.processes import ROOT

SIXTH = {
    "name": '"Flexible Ramp"',
    "kinds": "SUPPLY",
    "direction": "Direction.UP",
    "minutes": "30",
    "basis": "Basis.DEMAND",
    "oasis": '"FR"',
    "percent": '"replacement_pct"',
}


def terms_with(member, before='    VS = "VS"', can_be_called=True):
    """The source of `terms`, as it would be with one more service."""
    source = Path(terms.__file__).read_text()
    assert source.count(before) == 1
    source = source.replace(before, f"    {member}\n{before}")
    return source.replace('    ADJ = "ADJ"', '    ADJ = "ADJ"\n    FR = "FR"') if can_be_called else source


def sixth(**changes):
    given = {name: value for name, value in (SIXTH | changes).items() if value}
    return f'FR = "FR", Auctioned({", ".join(f"{name}={value}" for name, value in given.items())})'


def start(source):
    exec(source, {"__name__": "terms"})


def test_the_lists_follow_from_the_declarations():
    assert terms.AUCTIONED == ("RU", "RD", "SP", "NS", "RR")
    assert (terms.UPWARD, terms.DOWNWARD) == (("RU", "SP", "NS", "RR"), ("RD",))
    assert (terms.RESERVES, terms.REGULATION, terms.CONTRACTED) == (("SP", "NS", "RR"), ("RU", "RD"), ("VS", "BS"))
    assert (*terms.AUCTIONED, "EN") == terms.TRADED
    settings = Settings(regulation_minutes=Decimal(15))
    assert [ramp_minutes(service, Decimal(4), settings) for service in Service] == [15, 15, 10, 6, 56, 15, 15]


@pytest.mark.parametrize("left_out", SIXTH)
def test_a_service_that_leaves_anything_out_stops_the_start(left_out):
    with pytest.raises((TypeError, BadService), match=left_out):
        start(terms_with(sixth(**{left_out: None})))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (terms_with('FR = "FR"'), "FR must be declared as Auctioned or Contracted"),
        (terms_with(sixth(), can_be_called=False), "FR must also be an InstructionKind"),
        (terms_with(sixth(), before='    RR = "RR", '), "must begin with RU, SP, NS and RR"),
        (terms_with(sixth(direction='"up"')), "FR needs a Direction"),
        (terms_with(sixth(direction="Direction.DOWN")), "Exactly one service must be downward"),
        (terms_with(sixth(basis="Basis.SPINNING")), "Exactly one service must have the basis SPINNING"),
        (terms_with(sixth(kinds="frozenset()")), "the kinds that may offer it"),
        (terms_with(sixth(minutes="0")), "FR's minutes must be above 0"),
        (terms_with(sixth(minutes='"flex_minutes"')), "or name a setting"),
        (terms_with(sixth(oasis='"SR"')), "the same OASIS code"),
    ],
    ids=lambda value: value if len(value) < 100 else "",
)
def test_a_service_that_the_markets_cannot_run_stops_the_start(source, message):
    with pytest.raises(BadService, match=message):
        start(source)


WITH_A_SIXTH = """
import sys, types
sys.modules["market.rules.terms"] = terms = types.ModuleType("market.rules.terms")
exec(sys.stdin.read(), vars(terms))
from tests.market.rules.books import bid, book, unit
from tests.settlement.charges.days import RESOURCES, SCHEDULES, charged, day_of
offers = [bid("G", service, mw, 5, same_capacity=False) for service, mw in (("SP", 60), ("FR", 100))]
hour = book([unit("G", 100), *RESOURCES[1:]], offers, {"SP": 60, "FR": 100}, True, schedules=SCHEDULES[1:])
day = day_of(hour)
print(*(f"{award.service}={award.mw}" for award in day.hours[0].awards), charged(day, "USER_CHARGE", "service")["FR"])
"""


def test_a_whole_declaration_shares_capacity_and_is_charged():
    run = subprocess.run(
        [sys.executable, "-c", WITH_A_SIXTH], input=terms_with(sixth()), cwd=ROOT, text=True, capture_output=True
    )
    assert run.stdout.split() == ["SP=60.00", "FR=40.00", "500.00"], run.stderr


def two_full_bids(needs):
    return book([unit("G", 100)], [bid("G", service, 100, 5, same_capacity=False) for service in ("SP", "RR")], needs)


def test_verification_adds_up_each_resource_by_itself(monkeypatch):
    cleared = after_day_ahead(two_full_bids({"SP": 100}))
    monkeypatch.setattr(holdings, "UPWARD", (Service.RU, Service.NS, Service.RR))
    with pytest.raises(WrongResult, match=r"G would hold 100\.01 MW upward in hour 1, but has 100\.00 MW"):
        clear(Market.DA, [two_full_bids({"SP": 100, "RR": "0.01"})])
    with pytest.raises(WrongResult, match=r"G would hold 200\.00 MW"):
        amend(cleared, Amendment("SYSTEM", Service.RR, Decimal(100)))


def test_verification_holds_regulation_down_to_its_row_and_apart_from_the_upward_services():
    hour = book([unit("G", 100)], [bid("G", "RD", 40, 5), bid("G", "SP", 100, 5)], {})
    down = Award(Market.DA, "G", Service.RD, AwardKind.SOLD, Decimal(40))
    verify_totals(hour, [down, replace(down, service=Service.SP, mw=Decimal(100))])
    with pytest.raises(WrongResult, match="41 MW downward"):
        verify_totals(hour, [replace(down, mw=Decimal(41))])


def test_what_was_held_before_a_resource_shrank_stops_no_market():
    hour = replace(after_day_ahead(two_full_bids({"SP": 100})), resources={"G": unit("G", 50)})
    assert clear(Market.HA, [hour])[0].awards == []
