"""Leaving out any step of adding a charge fails loudly."""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest

from portal import urls  # noqa: F401  (It loads the lists.)
from portal.web.site import site
from settlement.charges import work
from settlement.charges.day import Unbalanced, settle
from settlement.charges.declaration import BadDeclaration, Daily, Entry, Family, Hourly
from settlement.charges.facts import Fee
from settlement.charges.glossary import FAMILY_OF, GLOSSARY, Charge
from tests.settlement.charges.days import day_of, metered, reserves_book

WHOLE = Entry("Levy", "§1", "A levy.", family=Family.OTHER, calculation=Hourly("energy.offset"))


@pytest.mark.parametrize("entry", [None, WHOLE._replace(family=None), WHOLE._replace(calculation=None)])
def test_a_charge_cannot_be_declared_without_its_family_and_calculation(entry):
    with pytest.raises(BadDeclaration, match="LEVY needs an Entry"):
        Charge._new_member_(Charge, "LEVY", entry)


@pytest.mark.parametrize(
    ("code", "changes", "message"),
    [
        ("LEVI", {}, "they must be the same"),
        ("LEVY", {"calculation": "energy.offset"}, "must be Hourly or Daily"),
        ("LEVY", {"calculation": Hourly("energy.levy")}, "energy.levy is not a function"),
        ("LEVY", {"calculation": Hourly("levies.levy")}, "levies.levy is not a function"),
        ("LEVY", {"balanced_by": "NEUTRAL"}, "NEUTRAL, which is not a charge"),
        ("LEVY", {"calculation": Daily("fees.fee_lines"), "balanced_by": "NEUTRALITY"}, "cannot balance it"),
    ],
)
def test_a_mistake_in_a_declaration_is_named(code, changes, message):
    work.check_declarations([SimpleNamespace(name="LEVY", value="LEVY", entry=WHOLE)])
    with pytest.raises(BadDeclaration, match=message):
        work.check_declarations([SimpleNamespace(name="LEVY", value=code, entry=WHOLE._replace(**changes))])


def test_a_calculation_may_make_only_the_lines_that_declare_it():
    day = day_of(reserves_book(), day={"fees": [Fee("ALDER", "REPA", "not a fee", Decimal(1))]})
    with pytest.raises(BadDeclaration, match="made a line of REPA"):
        settle(day)


def test_a_charge_that_nothing_balances_stops_the_day(monkeypatch):
    day = day_of(reserves_book(), {"readings": [metered(255)]})
    monkeypatch.setattr(Charge.NO_PAY_UNAVAILABLE, "entry", Charge.NO_PAY_UNAVAILABLE.entry._replace(balanced_by=""))
    with pytest.raises(Unbalanced, match=r"add up to 270\.00"):
        settle(day)


def test_an_hourly_calculation_cannot_read_a_daily_charge():
    day = day_of(reserves_book())
    with pytest.raises(BadDeclaration, match="worked out daily"):
        work.HourWork(day, work.Hour(day, replace(day.hours[0]))).lines_of(Charge.TEST_PENALTY)


def test_every_charge_has_a_family_a_row_in_the_manual_and_inputs_that_are_lists():
    manual = (Path(__file__).parents[3] / "docs" / "charges.md").read_text()
    assert len(Charge) == len(GLOSSARY) == len(FAMILY_OF) >= 28
    assert [charge for charge in Charge if f"`{charge}`" not in manual] == []
    inputs = {name.replace("_", "-") for entry in GLOSSARY.values() for name in entry.inputs}
    assert inputs - set(site.listings) == set()
