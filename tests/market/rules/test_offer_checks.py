from decimal import Decimal

import pytest

from market.rules.offer_checks import offer_problems
from market.rules.settings import Settings
from market.rules.terms import ResourceKind
from tests.market.rules.books import bid, unit

GENERATOR = unit("R", 100, 5, min_mw=Decimal(20))
LOAD = unit("R", 100, None, kind=ResourceKind.LOAD)
IMPORT = unit("R", 100, None, kind=ResourceKind.IMPORT)
DYNAMIC = unit("R", 100, None, kind=ResourceKind.IMPORT, dynamic=True)


def columns_at_fault(resource, offer, contract="", curtailment=None, **settings):
    return [column for column, _ in offer_problems(offer, resource, Settings(**settings), contract, curtailment)]


@pytest.mark.parametrize(
    ("resource", "offer", "columns"),
    [
        (GENERATOR, bid("R", "SP", 50, 250), []),
        (GENERATOR, bid("R", "SP", "50.01", 5), ["mw"]),
        (GENERATOR, bid("R", "RR", 81, 5), ["mw"]),
        (GENERATOR, bid("R", "RR", 100, 5, min_mw=Decimal(0)), []),
        (GENERATOR, bid("R", "SP", 10, 5, min_mw=Decimal(0)), ["min_mw"]),
        (GENERATOR, bid("R", "SP", 10, 5, max_mw=Decimal(101), ramp_mw_min=Decimal(6)), ["max_mw", "ramp_mw_min"]),
        (GENERATOR, bid("R", "NS", 31, 5, delay_min=Decimal(4)), ["mw"]),
        (GENERATOR, bid("R", "NS", 0, 5, delay_min=Decimal(10)), ["delay_min"]),
        (GENERATOR, bid("R", "SP", 10, "250.01"), ["price"]),
        (GENERATOR, bid("R", "SP", 10, -1), ["price"]),
        (GENERATOR, bid("R", "RR", 10, 5, contingency_only=True), ["contingency_only"]),
        (LOAD, bid("R", "NS", 100, 5), []),
        (LOAD, bid("R", "SP", 10, 5), ["service"]),
        (IMPORT, bid("R", "RU", 10, 5), ["service"]),
        (IMPORT, bid("R", "RU", 10, None), ["contract_ref"]),
        (DYNAMIC, bid("R", "RD", 10, 5), []),
        (unit("R", kind=ResourceKind.NON_GENERATOR), bid("R", "RR", 10, 5), ["service"]),
        (unit("R", kind=ResourceKind.EXPORT), bid("R", "NS", 10, 5), ["service"]),
        (unit("R", system_unit="WHOLE"), bid("R", "SP", 10, 5), ["resource"]),
    ],
)
def test_a_row_is_refused_in_the_column_at_fault(resource, offer, columns):
    assert columns_at_fault(resource, offer) == columns


def test_curtailment_lasts_at_least_two_hours():
    assert columns_at_fault(LOAD, bid("R", "NS", 10, 5), curtailment=Decimal("1.5")) == ["curtailment_hours"]


def test_under_the_earlier_edition_a_dynamic_import_needs_a_contract_and_cannot_bid():
    earlier = {"regulation_imports": "CONTRACT"}
    assert columns_at_fault(DYNAMIC, bid("R", "RU", 10, 5), "C-1", **earlier) == ["service"]
    assert columns_at_fault(DYNAMIC, bid("R", "RU", 10, None), **earlier) == ["contract_ref"]
    assert columns_at_fault(DYNAMIC, bid("R", "RU", 10, None), "C-1", **earlier) == []
