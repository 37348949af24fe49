"""The figures that one SC sends and that move other SCs' money, and inputs that could grow without limit."""

import pytest

from portal.intake.sheets import SHEETS
from portal.refusals import Refused
from tests.world import DAY, browser, post, refusal, rows, send

pytestmark = pytest.mark.usefixtures("market")

PLACE = {"date": DAY, "hour": 12, "resource": "ASLOW", "mw": 50}
SCHEDULE = PLACE | {"market": "DA"}
OUT_OF_BOUNDS = [
    ("schedules", SCHEDULE | {"on_demand_mw": "100.0001"}, "100.0001 is above the resource's max_mw of 100"),
    ("energy-bids", PLACE | {"price": "1000.01"}, "1000.01 is outside the range of energy bids"),
    ("energy-bids", PLACE | {"price": "-1000.01"}, "-1000.01 is outside the range of energy bids"),
]


@pytest.mark.parametrize(("listing", "row", "message"), OUT_OF_BOUNDS)
def test_an_sc_is_refused_where_staff_and_cases_are_warned(listing, row, message):
    assert message in refusal("alder", listing, rows=[row])
    assert not rows("alder", listing)
    (warning,) = post("operator", listing, 201, rows=[row])["warnings"]
    assert message in warning["message"]
    file = f"{','.join(row)}\n{','.join(map(str, row.values()))}"
    (warning,) = send(None, listing.replace("-", "_"), file, is_case=True).warnings
    assert message in warning.message


def test_the_bounds_themselves_are_allowed():
    schedules = [SCHEDULE | {"on_demand_mw": 100}]
    assert post("alder", "schedules", 201, rows=schedules)["warnings"] == []
    factors = [SCHEDULE | {"gmm": "0.8"}, SCHEDULE | {"hour": 13, "gmm": "1.2"}]
    assert post("operator", "schedules", 201, rows=factors)["warnings"] == []
    curve = [PLACE | {"mw": 0, "price": -1000}, PLACE | {"price": 1000}]
    assert post("alder", "energy-bids", 201, rows=curve)["warnings"] == []


def test_the_curve_form_counts_pairs_before_it_repeats_them_for_each_hour():
    def form(pairs):
        curve = "\n".join(f"{level} 5" for level in range(pairs))
        return {"date": str(DAY), "hour": "all", "resource": "AGEN", "curve": curve}

    with pytest.raises(Refused, match="at most 11 pairs, and this one has 40,000"):
        SHEETS["energy_bids"].records_from_form(form(40_000))
    browser("alder").post("/energy-bids/add/", form(11))
    assert len(rows("alder", "energy-bids")) == 11 * 24
