"""Each term of the computed requirement (§8.2.3), by hand."""

from dataclasses import replace
from decimal import Decimal

import pytest

from market.rules.records import Award, Schedule
from market.rules.requirements import requirements
from market.rules.settings import Settings
from market.rules.terms import AUCTIONED, AwardKind, Market, ResourceKind, Service
from tests.market.rules.books import book, unit

FLEET = [
    unit("LOAD", 5000, kind=ResourceKind.LOAD),
    unit("HYDRO", 5000, hydro=True),
    unit("THERMAL"),
    unit("FIRM_IN", 5000, kind=ResourceKind.IMPORT),
    unit("OTHER_IN", kind=ResourceKind.IMPORT, firm=False),
    unit("FIRM_OUT", kind=ResourceKind.EXPORT),
    unit("OTHER_OUT", kind=ResourceKind.EXPORT, firm=False),
]


def required(scheduled, awards=(), **settings):
    schedules = [Schedule(Market.DA, code, Decimal(mw)) for code, mw in {"LOAD": 1000, **scheduled}.items()]
    hour = replace(book(FLEET, [], {}, schedules=schedules), requirements=(), settings=Settings(**settings))
    found = requirements(hour, Market.DA, awards)
    return {service: found["SYSTEM", service] for service in AUCTIONED}


@pytest.mark.parametrize(
    ("scheduled", "reserve"),
    [
        ({"THERMAL": 200, "OTHER_OUT": 100}, 70),
        ({"HYDRO": 200}, 10 + 56),
        ({"HYDRO": 1200}, 50),
        ({"FIRM_OUT": 200}, 84),
        ({"FIRM_IN": 200}, 56),
        ({"FIRM_IN": 1200}, 0),
        ({"OTHER_IN": 30}, 100),
    ],
)
def test_each_kind_of_schedule_bears_on_the_operating_reserve(scheduled, reserve):
    found = required(scheduled)
    assert found["SP"] == found["NS"] == reserve / 2


def test_percentages_of_demand_are_rounded_up():
    percentages = {"regulation_up_pct": 1, "regulation_down_pct": 2, "replacement_pct": 3}
    found = required({"LOAD": "1000.1"}, **{name: Decimal(value) for name, value in percentages.items()})
    assert [str(mw) for mw in found.values()] == ["10.01", "20.01", "35.01", "35.00", "30.01"]


@pytest.mark.parametrize(("self_provided", "spinning"), [(20, 60), (50, "52.5")])
def test_cover_for_an_scs_interruptible_imports_may_be_all_non_spinning(self_provided, spinning):
    awards = [
        Award(Market.DA, "THERMAL", Service.NS, AwardKind.SELF, Decimal(self_provided)),
        Award(Market.DA, "THERMAL", Service.SP, AwardKind.SELF, Decimal(5)),
        Award(Market.DA, "HYDRO", Service.NS, AwardKind.SOLD, Decimal(5), Decimal(1)),
    ]
    found = required({"OTHER_IN": 30}, awards, spin_share_pct=Decimal(75))
    assert (found["SP"], found["NS"]) == (Decimal(spinning), 100 - Decimal(spinning))
