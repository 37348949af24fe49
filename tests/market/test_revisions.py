import io
import shutil

import pytest
from django.core.management import call_command

from market.bidding.models import Bid, Schedule
from tests.market.test_day_plan import refused
from tests.world import (
    CASES,
    DAY,
    bid,
    browser,
    clear_day,
    close,
    get,
    inbox,
    pacific,
    parse_csv,
    post,
    replayed,
    rows,
    send,
    settle,
    tick,
    work,
)

COLUMNS = "market,date,hour,resource,service,mw,price,revised"
GRID = f"/grid/?resource=ASLOW&date={DAY}"


@pytest.fixture
def congested(market):
    """In hour 12 SOUTH needs 30 MW of Spinning. BGEN offers 50 at $16, and ASLOW 10 at $20."""
    send("operator", "rules", "name,value\nrevision_minutes,60\nsubstitution,no")
    send("operator", "congestion", f"date,hour\n{DAY},12")
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{DAY},12,SOUTH,SP,30")
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,AGEN,100")
    bid("birch", f"DA,{DAY},12,BGEN,SP,50,16")
    offers = (f"DA,{DAY},{hour},ASLOW,SP,10,20,yes" for hour in (12, 13))
    bid("alder", *offers, columns="market,date,hour,resource,service,mw,price,contingency_only")


def revise(row):
    return bid("alder", f"DA,{DAY},{row},yes", columns=COLUMNS)


def refused_revision(row, columns=COLUMNS):
    return refused("alder", "bids", f"{columns}\n{row}")


def test_a_congested_day_is_cleared_advisorily_and_then_for_good_with_the_revised_rows(congested, clock, tmp_path):
    assert "only once the Day-Ahead market" in refused_revision(f"DA,{DAY},12,ASLOW,SP,10,15,yes")
    clock.move_to(pacific("2006-07-23 10:00"))
    tick()
    assert rows(None, "markets", "status", date=DAY, market="DA") == [("Taking revisions",)]
    assert rows(None, "advisory", "hour", "region", "price", "is_binding", date=DAY) == [(12, "SOUTH", "16.00", False)]
    assert rows("birch", "awards", date=DAY, versions="all") == rows(None, "prices", date=DAY) == []
    assert [(row["resource"], row["mw"]) for row in get("birch", "advisory")["awards"]] == [("BGEN", "30.00")]
    assert "BGEN" not in browser("alder").get("/advisory/").content.decode()
    assert "revise until 2006-07-23 11:00" in inbox("delta")

    for row, problem in (
        (f"DA,{DAY},12,ASLOW,SP,9,15,yes", "may only raise the MW, which were 10.00"),
        (f"DA,{DAY},12,ASLOW,SP,10,21,yes", "may only lower the price, which was 20.00"),
        (f"DA,{DAY},12,ASLOW,SP,21,15,yes", "21.00 is above the 20.00 MW"),
        (f"DA,{DAY},12,ASLOW,NS,10,15,yes", "had no NS row for hour 12 at the gate"),
        (f"DA,{DAY},13,ASLOW,SP,10,15,yes", "hour 13 is not congested"),
        (f"HA,{DAY},12,ASLOW,SP,10,15,yes", "only Day-Ahead rows are revised"),
        (f"DA,{DAY},12,ASLOW,SP,10,15,no", "it takes only revised bids"),
    ):
        assert problem in refused_revision(row)
    slower = refused_revision(f"DA,{DAY},12,ASLOW,SP,10,15,yes,1", f"{COLUMNS},ramp_mw_min")
    assert "changes only the price and the MW" in slower
    revise("12,ASLOW,SP,20,1")
    revise("12,ASLOW,SP,15,12")  # It is held to the row of the gate, not to the last revision.
    assert Bid.objects.current().get(resource="ASLOW", hour=12).contingency_only
    send("alder", "schedules", f"market,date,hour,resource,mw,schedule_type\nDA,{DAY},12,AGEN,80,REVISED_ANC_SRVC")

    clock.move_to(pacific("2006-07-23 11:00"))
    assert "the time for revisions ended" in refused_revision(f"DA,{DAY},12,ASLOW,SP,20,1,yes")
    tick()
    assert rows("operator", "awards", "resource", "mw", date=DAY) == [("ASLOW", "15.00"), ("BGEN", "15.00")]
    post("alder", "bids/copy", from_date=DAY, to_date="2006-07-26")
    assert not Bid.objects.filter(date="2006-07-26", revised=True).exists()
    clear_day()
    settle()
    replayed(DAY, DAY, tmp_path)
    exported = parse_csv((tmp_path / "case" / "bids.csv").read_bytes())
    own = [(row["price"], row["revised"]) for row in exported if (row["resource"], row["hour"]) == ("ASLOW", "12")]
    assert own == [("20.00", "no"), ("12.00", "yes")]


def test_the_grid_shows_the_advisory_award_and_opens_only_what_may_be_revised(congested):
    close()
    cells = {(row["hour"], row["service"]): row for row in get("birch", "grid", date=DAY, resource="BGEN")["results"]}
    assert [place for place, row in cells.items() if row["is_open"]] == [(12, "SP")]
    assert (cells[12, "SP"]["advisory_mw"], cells[12, "SP"]["advisory_price"]) == ("30.00", "16.00")
    alder = browser("alder")
    assert "revisions end" in alder.get(GRID).content.decode()
    typed = {"mw-12-SP": "10", "price-12-SP": "21", "seen-12-SP": "10|20.00"}
    assert "may only lower the price" in alder.post(GRID, typed).content.decode()
    typed |= {"price-12-SP": "15", "mw-12-energy": "40", "seen-12-energy": ""}
    assert (
        "Accepted 1 bid and 1 energy schedule of ASLOW, as revised,"
        in alder.post(GRID, typed, follow=True).content.decode()
    )
    ((gate,),) = rows("operator", "markets", "id", date=DAY, market="DA")
    post("operator", f"markets/{gate}/end-revisions", reason="test")
    work()
    assert rows("alder", "awards", "mw", date=DAY) == [("10.00",)]


def test_reopening_brings_back_the_rows_of_the_gate_and_an_hour_ahead_gate_ends_the_revisions(congested):
    close()
    revise("12,ASLOW,SP,15,12")
    send("delta", "schedules", f"market,date,hour,resource,mw,revised\nDA,{DAY},12,DLOAD,80,yes")
    ((gate,),) = rows("operator", "markets", "id", date=DAY, market="DA")
    post("operator", f"markets/{gate}/reopen", reason="test")
    assert Bid.objects.current().get(resource="ASLOW", hour=12).price == 20
    assert not Schedule.objects.current().filter(resource="DLOAD").exists()
    close()
    revise("12,ASLOW,SP,11,12")
    close(hour=1)
    assert rows("alder", "awards", "mw", date=DAY) == [("11.00",)]
    assert "the time for revisions ended" in refused_revision(f"DA,{DAY},12,ASLOW,SP,20,1,yes")


def test_a_case_refuses_what_the_portal_would(db, tmp_path):
    case = shutil.copytree(CASES / "day-ahead-plan", tmp_path / "case")
    with (case / "certificates.csv").open("a") as file:
        file.write("I1,RU,200,2006-01-01,\n")
    rows = [f"DA,{DAY},5,I1,RU,5,,yes,c,{flag}" for flag in ("no", "yes")]
    rows += [f"DA,{DAY},5,I1,SP,5,,yes,,no", f"DA,{DAY},5,I1,SP,5,3,no,,yes", f"DA,{DAY},4,G1,SP,5,3,no,,yes"]
    header = "market,date,hour,resource,service,mw,price,self_provided,contract_ref,revised"
    (case / "bids.csv").write_text("\n".join([header, *rows]))
    for settings, problems in (
        ((), ("3: revised: Regulation from an import", "5: price: it was self-provided", "6: revised: hour 4 is not")),
        (("--set", "revision_minutes=0"), ("3: revised: 2006-07-24 takes no revised rows",)),
    ):
        errors = io.StringIO()
        with pytest.raises(SystemExit):
            call_command("replay", case, "--out", tmp_path / "out", *settings, stderr=errors)
        for problem in problems:
            assert f"bids.csv:{problem}" in errors.getvalue()
