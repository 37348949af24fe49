"""Leaving out a step of a sheet's declaration stops the start, with a message that names it."""

from dataclasses import replace

import pytest
from django.core import checks

from market.registry.models import Zone
from portal.files.columns import Code, Column
from portal.intake.sheets import SHEETS, Sheet
from settlement.statements import sources

SOUND = {
    "name": "notes",
    "title": "Notes",
    "model": Zone,
    "roles": frozenset(),
    "columns": (Code("code"), Column("name")),
    "key": ("code",),
    "case_order": None,
    "resettles": False,
}


def mistakes():
    return " ".join(message.msg for message in checks.run_checks() if message.is_serious())


@pytest.fixture
def declare():
    yield lambda members: type("Notes", (Sheet,), members)
    SHEETS.pop("notes")


def test_a_sound_sheet_passes(declare):
    declare(SOUND)
    assert mistakes() == ""


@pytest.mark.parametrize("left_out", ["title", "model", "roles", "columns", "case_order", "resettles"])
def test_a_declaration_that_is_left_out_is_named(declare, left_out):
    declare({name: value for name, value in SOUND.items() if name != left_out})
    assert f"It does not declare `{left_out}`" in mistakes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"columns": (Code("code"), Column("colour"))}, "Its column `colour` is not a field of Zone"),
        ({"key": ("zone",)}, "Its `key` names `zone`, which is not one of its columns"),
        ({"case_order": SHEETS["zones"].case_order}, "the same `case_order` as the sheet zones"),
        ({"resettles": True}, "The sheet notes says that it resettles days, but no source names it"),
        ({"roles": frozenset({"OPERATOR"})}, "has no list"),
    ],
)
def test_a_wrong_declaration_is_named(declare, change, message):
    declare(SOUND | change)
    assert message in mistakes()


def test_a_fact_that_no_source_fills_is_named(monkeypatch):
    monkeypatch.setattr(sources, "HOURLY", [each for each in sources.HOURLY if each.fact != "readings"])
    assert "No source fills HourFacts.readings" in mistakes()


def test_a_source_must_name_its_cause_and_a_sheet_that_cases_carry(monkeypatch):
    monkeypatch.setitem(sources.SOURCES, "meter", replace(sources.SOURCES["meter"], cause=""))
    monkeypatch.setattr(type(SHEETS["meter"]), "case_order", None)
    assert "has no `cause`" in mistakes()
    assert "Settlement reads the sheet meter, so it needs a `case_order`" in mistakes()
