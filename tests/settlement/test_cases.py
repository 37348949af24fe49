import io
import shutil
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from openpyxl import Workbook

from market.bidding.models import Bid
from market.registry.models import Zone
from settlement.cases.comparing import differences
from settlement.cases.reading import FILES
from settlement.cases.results import result_files
from settlement.statements.models import Line
from tests import scenario
from tests.world import CASES, DAY, clear_day, get, parse_csv, post, refusal, send, settle, usual_day, work

pytestmark = pytest.mark.django_db


def command(*arguments):
    errors = io.StringIO()
    try:
        call_command(*map(str, arguments), stdout=io.StringIO(), stderr=errors)
    except SystemExit as stop:
        return stop.code, errors.getvalue().splitlines()
    return 0, errors.getvalue().splitlines()


@pytest.fixture
def case(tmp_path):
    def copy(name, **edits):
        folder = shutil.copytree(CASES / name, tmp_path / "case")
        for file, (old, new) in edits.items():
            path = folder / f"{file}.csv"
            assert old in path.read_text()
            path.write_text(path.read_text().replace(old, new, 1))
        return folder

    return copy


@pytest.mark.parametrize("name", sorted(path.name for path in CASES.iterdir() if path.is_dir()))
def test_a_case_gives_its_expected_results(name, tmp_path):
    assert command("replay", CASES / name, "--out", tmp_path)[0] == 0
    assert differences(CASES / name / "expected", tmp_path) == []
    assert not Zone.objects.exists()


def test_set_overrides_a_setting_and_no_settle_leaves_no_lines(tmp_path):
    (tmp_path / "lines.csv").write_text("from an earlier run")
    command("replay", CASES / "substitution", "--out", tmp_path, "--no-settle", "--set", "edition=1999")
    first_hour = [
        row for row in parse_csv((tmp_path / "prices.csv").read_bytes()) if (row["market"], row["hour"]) == ("DA", "1")
    ]
    assert sum(Decimal(row["bought_mw"]) * Decimal(row["price"] or 0) for row in first_hour) == 2250
    assert not (tmp_path / "lines.csv").exists()
    assert command("replay", CASES / "limits", "--out", tmp_path, "--set", "price_cap=high")[0] == 1


def test_bad_input_lists_each_fault_but_not_its_consequences_and_writes_nothing(case, tmp_path):
    folder = case(
        "sanctions",
        resources=("G2,BIRCH,NORTH,GENERATOR,300", "G2,BIRCH,NORTH,GENERATOR,lots"),
        bids=("G1,SP,50,10", "G1,SP,50,999"),
    )
    (folder / "meter.csv").write_text("date,hour,resource,mwh\n2006-07-24,25,G1,5\n2006-07-24,1,G9,5\n")
    assert command("replay", folder, "--out", tmp_path / "out") == (
        1,
        [
            "resources.csv:3: max_mw: 'lots' is not a number",
            "bids.csv:2: price: 999.00 is above the price cap of 250",
            "meter.csv:2: hour: 2006-07-24 has no hour 25; it is a 24-hour day",
            "meter.csv:3: resource: G9 is not a known resource; register it first",
        ],
    )
    assert not (tmp_path / "out").exists()


def test_a_missing_price_or_file_is_named(case, tmp_path):
    folder = case("no-pay", energy_prices=("2006-07-24,4,,NORTH,50\n", ""))
    message = (
        "energy_prices.csv:1: price: no energy price for NORTH on 2006-07-24, hour 4; supply the hour's or all six"
    )
    assert command("replay", folder, "--out", tmp_path / "out") == (1, [message])
    (folder / "zones.csv").unlink()
    assert command("replay", folder, "--out", tmp_path / "out") == (
        1,
        ["zones.csv:1: file: is missing, and every case needs it"],
    )


def test_an_hour_ahead_row_of_the_wrong_form_stops_a_load_with_nothing_saved(case):
    folder = case("limits", bids=("HA,2006-07-24,4,G1,SP,20,5,,", "HA,2006-07-24,4,G1,SP,20,,yes,"))
    assert command("load", folder, "--run") == (
        1,
        ["bids.csv:12: self_provided: G1's Day-Ahead SP was sold, so this row must be a bid"],
    )
    assert not Zone.objects.exists()


def test_a_case_of_workbooks_gives_the_same_results(case, tmp_path):
    folder = case("hour-ahead")
    for path in folder.glob("*.csv"):
        book = Workbook()
        for line in path.read_text().splitlines():
            book.active.append(line.split(","))
        book.save(path.with_suffix(".xlsx"))
        path.unlink()
    command("replay", folder, "--out", tmp_path)
    assert differences(folder / "expected", tmp_path) == []


def assert_export_replays_the_same(first, last, tmp_path):
    days = [first + timedelta(offset) for offset in range((last - first).days + 1)]
    assert command("export", first, last, "--out", tmp_path / "case")[0] == 0
    code, errors = command("replay", tmp_path / "case", "--out", tmp_path / "out")
    assert code == 0, errors
    for name, content in result_files(days, sanctions_from=first).items():
        ours = [row for row in parse_csv(content) if row["date"] <= str(last)]
        assert parse_csv((tmp_path / "out" / name).read_bytes()) == ours


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("sanctions", 1, 1),
        ("sanctions", 2, 3),
        ("own-prices", 0, 0),
        ("late-notice", 2, 3),
        *((name, 0, 0) for name in ("hour-ahead", "no-pay", "room", "real-time", "locations")),
    ],
)
def test_exported_days_replay_the_same_even_when_a_penalty_reaches_back(name, first, last, tmp_path):
    assert command("load", CASES / name, "--run")[0] == 0
    assert_export_replays_the_same(DAY + timedelta(first), DAY + timedelta(last), tmp_path)


@pytest.mark.parametrize("first", scenario.DAYS)
def test_live_days_with_suspensions_late_tests_and_contracts_replay_the_same(played, first, tmp_path):
    assert_export_replays_the_same(first, scenario.DAYS[-1], tmp_path)
    assert (tmp_path / "case" / "rulings.csv").exists()


def test_a_what_if_shows_both_sides_and_touches_no_real_data(market):
    usual_day()
    period = {"first_date": DAY, "last_date": DAY}
    assert "is not settled" in refusal("operator", "what-ifs/start", **period, settings="price_cap=12")
    clear_day()
    settle()
    before = (list(Bid.objects.values()), list(Line.objects.values()))
    study = post("operator", "what-ifs/start", **period, settings="price_cap=12, substitution=no")["id"]
    work()
    result = get("auditor", f"what-ifs/{study}")["result"]
    assert result["prices"] == [["DA SP", "16.00", "12.00", "-4.00"]]
    assert result["totals"][0] == ["ALDER", "-480.00", "-360.00", "120.00"]
    assert not result["differs_from_statements"]
    assert (list(Bid.objects.values()), list(Line.objects.values())) == before


def test_a_what_if_does_not_take_a_changed_reading_for_an_effect_of_the_setting(market, clock):
    usual_day()
    clear_day()
    settle()
    clock.shift(timedelta(3))
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},12,NORTH,50")
    send("operator", "meter", f"date,hour,resource,mwh\n{DAY},12,AGEN,40")
    study = post("operator", "what-ifs/start", first_date=DAY, last_date=DAY, settings="deadband_mwh=1")["id"]
    work()
    result = get("auditor", f"what-ifs/{study}")["result"]
    assert result["totals"][0] == ["ALDER", "-2480.00", "-2480.00", "0.00"]
    assert result["differs_from_statements"]


@pytest.mark.parametrize(("pass_pct", "penalty"), [("100", True), ("80.01", True), ("80", False)])
def test_the_pass_percentage_decides_a_failure_and_the_penalty_is_still_the_whole_miss(
    case, tmp_path, pass_pct, penalty
):
    folder = case("no-pay")
    (folder / "tests.csv").write_text(
        f"date,hour,resource,service,kind,required_mw,delivered_mw\n{DAY},1,G1,SP,TEST,30,24\n"
    )
    assert command("replay", folder, "--out", tmp_path, "--set", f"test_pass_pct={pass_pct}")[0] == 0
    lines = parse_csv((tmp_path / "lines.csv").read_bytes())
    first_hour = [line for line in lines if (line["hour"], line["resource"], line["service"]) == ("1", "G1", "SP")]
    amounts = {line["charge"]: Decimal(line["amount"]) for line in first_hour}
    assert amounts.get("TEST_PENALTY", 0) == (-amounts["CAPACITY"] / 5 if penalty else 0)
    assert len(parse_csv((tmp_path / "sanctions.csv").read_bytes())) == penalty


def test_the_manual_names_every_file_of_a_case():
    manual = (CASES.parents[1] / "docs" / "cases.md").read_text()
    assert len(FILES) > 30
    assert [name for name in FILES if f"`{name}`" not in manual] == []


def test_an_export_with_only_early_intervals_is_not_taken_for_quarter_hours(case, tmp_path):
    folder = case("no-pay")
    (folder / "dispatch.csv").write_text(
        "date,hour,interval,resource,service,mw,interval_minutes\n"
        + "".join(f"{DAY},{hour},{interval},G1,SUPP,5,10\n" for hour in (1, 2, 3) for interval in (1, 2, 3, 4))
    )
    assert command("load", folder, "--run")[0] == 0
    assert_export_replays_the_same(DAY, DAY, tmp_path)
