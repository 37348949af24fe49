"""A program written against a release keeps working: nothing is lost, and nothing new is demanded of it."""

import gzip
import re
from pathlib import Path

import pytest

from tests.releases.surface import surface

FROZEN = sorted(Path(__file__).parent.glob("*/surface.txt.gz"))


def test_every_release_has_its_surface():
    releases = sorted(path.parent for path in Path(__file__).parent.glob("*/case"))
    assert releases
    assert [path.parent for path in FROZEN] == releases


def subject_of(required):
    """The call, command, file or function that demands an input."""
    words = required.split()
    return " ".join(words[:3] if words[0] == "api" else words[:2])


@pytest.mark.parametrize("frozen", FROZEN, ids=lambda path: path.parent.name)
def test_a_release_loses_nothing_and_demands_nothing_new(frozen):
    lines = gzip.decompress(frozen.read_bytes()).decode().splitlines()
    promised = {line for line in lines if not line.startswith("required ")}
    was_required = {line.removeprefix("required ") for line in lines if line not in promised}
    names = {match[1] for line in promised if (match := re.fullmatch(r"python ([\w.]+:\w+)", line))}
    assert len(names) > 500

    facts, required = surface(names)

    lost = sorted(promised - facts)
    newly_required = sorted(each for each in required - was_required if subject_of(each) in promised)
    assert not lost + newly_required, "\n".join(["Lost:", *lost, "Newly required:", *newly_required])
