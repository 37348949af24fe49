import re
from importlib import import_module

from tests.releases.surface import ROOT

MEANT, KEPT = (ROOT / "docs" / "python.md").read_text().split("## Kept for older programs")


def listed_in(text):
    rows = re.findall(r"^\| `([\w.]+)` \| ([^|]+) \|", text, re.MULTILINE)
    return [(import_module(module), name) for module, names in rows for name in re.findall(r"`(\w+)`", names)]


def test_every_name_that_the_manual_offers_exists():
    names = listed_in(MEANT)
    assert len(names) > 40
    assert [name for module, name in names if not hasattr(module, name)] == []


def test_a_name_that_is_kept_for_older_programs_says_what_replaces_it():
    docstrings = {name: getattr(module, name).__doc__ or "" for module, name in listed_in(KEPT)}
    assert len(docstrings) >= 5
    assert [name for name, text in docstrings.items() if not re.search(r"older programs.*`\w", text, re.DOTALL)] == []
