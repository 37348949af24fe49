"""The units and decimals of a file's figures."""

from decimal import Decimal

import pytest

from tests.portal.files.saved import (
    SUMMER,
    by_hour,
    cells,
    read,
    warnings,
)


@pytest.mark.parametrize(
    ("sheet", "name", "header", "expected"),
    [("meter", "mwh", "resource,mwh", "1.2346"), ("energy_prices", "price", "zone,price", "1.23457")],
)
def test_readings_and_prices_with_too_many_decimals_are_rounded_with_a_warning(sheet, name, header, expected):
    table = read(sheet, f"date,hour,{header}\n{SUMMER},1,X,1.234567")
    assert cells(table, name) == [(Decimal(expected),)]
    assert "rounded to" in warnings(table)


@pytest.mark.parametrize("header", ["kWh", "mwh (kWh)", "Net energy [kWh]", "usage_kwh", "kW", "Avg Load (kW)"])
def test_a_unit_in_a_header_is_believed(header):
    assert cells(read("meter", f"date,hour,resource,{header}\n{SUMMER},1,L1,1500"), "mwh") == [(Decimal("1.5"),)]


def test_a_unit_may_stand_in_a_column_or_over_each_hour():
    assert by_hour(read("meter", f"date,hour,resource,Value,UOM\n{SUMMER},1,L1,1500,KWH")) == {(SUMMER, 1): 1.5}
    assert by_hour(read("meter", f"date,resource,HE1 kWh\n{SUMMER},L1,1500")) == {(SUMMER, 1): 1.5}
    assert by_hour(read("meter", f"date,hour,interval,resource,MW\n{SUMMER},1,3,L1,12")) == {(SUMMER, 1): 2}
