"""`manage.py study`. The figures in `studies` are model-computed."""

import io
import re
from pathlib import Path

import pytest
from django.core.management import call_command

from tests.world import CASES, parse_csv

pytestmark = pytest.mark.django_db

EXPECTED = Path(__file__).parent / "studies"


def run(case, out, *more):
    printed = io.StringIO()
    call_command("study", case, "--out", out, *more, stdout=printed, stderr=printed)
    return printed.getvalue()


@pytest.mark.parametrize("name", ["locations", "substitution"])
def test_a_case_gives_the_expected_figures(name, tmp_path):
    run(CASES / name, tmp_path)
    for file in ("concentration.csv", "designs.csv"):
        found = parse_csv((tmp_path / file).read_bytes())
        expected = parse_csv((EXPECTED / name / file).read_bytes())
        assert expected
        for row in expected:
            filled = {column: cell for column, cell in row.items() if cell or column == "pivotal"}
            assert any(filled.items() <= each.items() for each in found), row


def test_the_report_stands_alone_and_opens_on_its_findings(tmp_path):
    run(CASES / "payments-not-bid-cost", tmp_path)
    page = (tmp_path / "report.html").read_text()
    opening = page.partition("<body>")[2].partition("<table")[0]
    assert "Sequential pays $72,000.00 and leaves nothing short" in opening
    assert "Joint pays $84,000.00" in opening
    assert "differ most on 2006-07-24, hour 17" in opening
    assert "pivotal: ALDER in 1; CEDAR in 1" in opening
    assert "bidders would adapt" in opening
    assert "<svg" in page
    assert not re.search(r"<script|<link|\bsrc=|href=|url\(|@import", page)


def test_several_days_show_progress_and_give_the_same_on_two_cores(tmp_path):
    printed = run(CASES / "limits", tmp_path / "two", "--workers", "2")
    run(CASES / "limits", tmp_path / "one", "--workers", "1")
    assert "day 1 of 2" in printed
    for file in ("concentration.csv", "designs.csv", "report.html"):
        assert (tmp_path / "two" / file).read_bytes() == (tmp_path / "one" / file).read_bytes()


def test_a_setting_is_overridden_and_bad_input_writes_nothing(tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        call_command("study", CASES / "substitution", "--out", tmp_path / "out", "--set", "price_cap=1")
    assert re.search(r"bids.csv:\d+: price: ", capsys.readouterr().err)
    assert not (tmp_path / "out").exists()
