from dataclasses import fields

import pytest

from market.rules import settings
from market.rules.settings import DEFINITIONS, Settings, check_definitions
from tests.processes import ROOT


def test_a_setting_with_no_definition_or_no_default_stops_the_start(monkeypatch):
    monkeypatch.setattr(settings, "DEFINITIONS", {name: DEFINITIONS[name] for name in DEFINITIONS if name != "repa_up"})
    with pytest.raises(TypeError, match="repa_up"):
        check_definitions()
    monkeypatch.setattr(settings, "DEFINITIONS", DEFINITIONS | {"colour": DEFINITIONS["repa_up"]})
    with pytest.raises(TypeError, match="colour"):
        check_definitions()


@pytest.mark.parametrize("name", [field.name for field in fields(Settings)])
def test_every_setting_is_in_the_manual(name):
    assert f"`{name}`" in (ROOT / "docs" / "settings.md").read_text()
