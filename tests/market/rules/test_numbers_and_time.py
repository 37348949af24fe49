from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from market.rules.numbers import Ratio, round_half_away, split, split_steps
from market.rules.settings import BadSetting, DatedSetting, parse_setting, settings_on
from market.rules.terms import Market
from market.rules.trading_time import gate, hour_start, hours_of

PACIFIC = "America/Los_Angeles"


@pytest.mark.parametrize(
    ("value", "cents"), [("0.005", "0.01"), ("-0.005", "-0.01"), ("2.675", "2.68"), ("-0.004", "0.00")]
)
def test_a_half_cent_rounds_away_from_zero(value, cents):
    assert str(round_half_away(Ratio(Decimal(value)))) == cents


def test_a_left_over_step_goes_to_the_code_that_sorts_first():
    assert split(Decimal(-100), {"C": 1, "A": 1, "B": 1, "D": -5}) == {
        "A": Decimal("-33.34"),
        "B": Decimal("-33.33"),
        "C": Decimal("-33.33"),
    }


@given(st.integers(-(10**9), 10**9), st.dictionaries(st.text("ABC", max_size=3), st.fractions(1, 1000), min_size=1))
def test_the_parts_of_a_split_add_up_and_are_each_within_a_step(total, weights):
    parts = split_steps(total, weights)
    assert sum(parts.values()) == total
    assert all(abs(parts[code] - total * weight / sum(weights.values())) < 1 for code, weight in weights.items())


def test_spring_has_no_hour_3_and_autumn_has_25_after_2():
    assert hours_of(date(2024, 3, 10), PACIFIC)[:3] == (1, 2, 4)
    assert hours_of(date(2024, 11, 3), PACIFIC)[:4] == (1, 2, 25, 3)
    assert hour_start(date(2024, 11, 3), 25, PACIFIC) == datetime(2024, 11, 3, 9, tzinfo=UTC)


def test_gates_keep_their_distance_across_a_clock_change():
    assert gate(Market.DA, date(2024, 11, 4), None, PACIFIC) == datetime(2024, 11, 3, 18, tzinfo=UTC)
    assert gate(Market.HA, date(2024, 11, 3), 3, PACIFIC) == datetime(2024, 11, 3, 8, tzinfo=UTC)


def test_a_day_gets_the_settings_of_its_date_and_a_switch_overrides_the_edition():
    rows = [DatedSetting("sell_back", "no", date(2000, 1, 1)), DatedSetting("edition", "1999", date(2000, 1, 1))]
    before, after = (settings_on(date(year, 1, 1), rows) for year in (1999, 2000))
    assert (before.substitution, after.substitution, after.attribution, after.sell_back) == (
        True,
        False,
        "PRO_RATA",
        False,
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("regulation_minutes", "31"),
        ("price_cap", "NaN"),
        ("time_zone", "Mars"),
        ("substitution", "2"),
        ("colour", "red"),
    ],
)
def test_a_bad_setting_is_refused(name, value):
    with pytest.raises(BadSetting):
        parse_setting(name, value)
