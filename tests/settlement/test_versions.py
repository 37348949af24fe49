"""What a later version of a day does, and when none is issued."""

import gzip
import sqlite3
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta

import pytest

from settlement.charges.day import settle as work_out
from settlement.statements import digests, issuing
from settlement.statements.inputs import day_facts
from tests.processes import ROOT, environment, manage
from tests.settlement.accounts import fee, first, page, read, settled_day
from tests.world import DAY, amounts, browser, clear_day, finalise, pacific, parse_csv, rows, send, settle, usual_day

_SETTLE_THE_RELEASED_DAYS_AGAIN = """
from portal.accounts.actors import Actor
from portal.jobs.running import in_this_process
from settlement.statements.models import Dispute, Settlement
from settlement.statements.operations import request_settlement
def versions():
    return list(Settlement.objects.filter(date="2006-07-30").values_list("version", "finalisation", "digest"))
before = versions()
assert before[0][1] and len(before[0][2]) == 64, before
with in_this_process(Actor.system()):
    request_settlement(Actor.system(), Settlement.objects.earliest("date").date)
assert versions() == before, versions()
dispute = Dispute.objects.earliest("pk")
assert (list(dispute.lines.all()), dispute.amount) == ([dispute.line], dispute.line.amount)
"""


def test_a_final_day_of_release_1_0_0_is_not_superseded_by_settling_it_again(tmp_path):
    database = sqlite3.connect(tmp_path / "headroom.sqlite3")
    database.executescript(gzip.decompress((ROOT / "tests/releases/1.0.0/sqlite.sql.gz").read_bytes()).decode())
    database.close()
    manage(environment(tmp_path), "migrate")
    manage(environment(tmp_path), "shell", "-c", _SETTLE_THE_RELEASED_DAYS_AGAIN)


def test_the_digest_follows_the_figures_and_not_the_names_of_classes_or_the_order(market):
    settled_day()
    settled = work_out(day_facts(DAY))
    held = settled.history.held[0]
    renamed = dataclass(type("Renamed", (), {"__annotations__": {field.name: object for field in fields(held)}}))
    copies = [renamed(*(getattr(row, field.name) for field in fields(row))) for row in settled.history.held]
    same = replace(settled, lines=settled.lines[::-1], history=replace(settled.history, held=copies))
    assert digests.digest_of(same) == digests.digest_of(settled)
    copies[0].value += 1
    assert digests.digest_of(same) != digests.digest_of(settled)


@pytest.mark.parametrize(("is_final", "expected"), [(True, [(1, 570)]), (False, [(2, 18), (1, 570)])])
def test_false_estimates_are_shed_only_by_a_day_that_is_not_final(market, monkeypatch, is_final, expected):
    with monkeypatch.context() as as_released:
        as_released.setattr(digests, "digest_of", lambda settled: "0" * 64)
        as_released.setattr(issuing, "in_service", lambda day, settled: replace(settled, estimates={"ASLOW": 570}))
        settled_day()
    if is_final:
        finalise()
    settle()
    assert rows("settlements", "settlements", "version", "estimated_intervals") == expected
    fee("0.01")
    assert settle()["message"].startswith(f"Version {len(expected) + 1} is issued")


def test_the_lines_of_a_resettled_day_count_once_unless_every_version_is_asked_for(market):
    settled_day()
    old = first("alder", "statements")
    fee(25)
    settle()
    assert (
        rows("alder", "lines", "version", "amount")
        == rows("alder", "lines", "version", "amount", date=DAY)
        == [(2, "-480.00")]
    )
    exported = parse_csv(browser("alder").get("/lines/", {"date": DAY, "export": "csv"}).content)
    assert [row["amount"] for row in exported] == ["-480.00"]
    for listing in ("lines", "statements"):
        assert "-480.00" in page("alder", listing, date=DAY).partition("<tfoot>")[2]
    assert rows("alder", "lines", "version", versions="all") == [(1,), (2,)]
    ((line, version),) = rows("alder", "lines", "id", "version", statement=old)
    assert version == 1
    assert "a later version supersedes" in page("alder", f"lines/{line}")


def test_a_later_day_is_marked_only_when_what_it_reads_of_an_earlier_one_has_changed(market, clock):
    def marked():
        return [day for day, cause in rows("settlements", "changes", "date", "cause") if "earlier day" in cause]

    earlier = date(2006, 7, 29)
    clock.move_to(pacific("2006-07-28 08:00"))
    send("operator", "contracts", "resource,service,valid_from,monthly_payment\nAGEN,BS,2006-07-01,3100", True)
    send(None, "resources", "resource,sc,zone,kind,max_mw\nBLOAD,BIRCH,NORTH,LOAD,5000", True)
    settled_day(earlier)
    for offset in (1, 2):
        usual_day(earlier + timedelta(offset))
        clear_day(earlier + timedelta(offset))
        settle(earlier + timedelta(offset))
    fee(25, day=earlier)
    assert (settle(earlier)["message"][:9], marked()) == ("Version 2", [])
    read("birch", "BLOAD", 1000, day=earlier)
    settle(earlier)
    assert marked() == ["2006-07-31"]
    settle(date(2006, 7, 31))
    assert amounts("BLACK_START_CONTRACT_CHARGE", date(2006, 7, 31)) == {"BIRCH": 775, "DELTA": 2325}
