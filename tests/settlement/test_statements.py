import io
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import DatabaseError, connection, transaction
from django.test.utils import CaptureQueriesContext
from openpyxl import load_workbook

from settlement.charges import day as charges
from settlement.statements.models import Settlement
from tests.world import (
    DAY,
    amounts,
    bid,
    browser,
    clear_day,
    dollars,
    get,
    inbox,
    pacific,
    parse_csv,
    post,
    refusal,
    rows,
    send,
    settle,
    tick,
    usual_day,
    work,
)

pytestmark = pytest.mark.usefixtures("market")


def read_meter(mwh):
    send("delta", "meter", f"date,hour,resource,mwh\n{DAY},12,DLOAD,{mwh}")


def set_price():
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},12,NORTH,50\n{DAY},12,SOUTH,50")


@pytest.fixture
def settled():
    usual_day()
    clear_day()
    settle()


def line_of(user, charge):
    return rows(user, "lines", "id", charge=charge)[0][0]


def test_a_day_cannot_be_settled_before_its_markets_are_published():
    usual_day()
    assert "is not published yet" in refusal("settlements", "settlements/settle", date=DAY)


def test_a_line_explains_itself_with_its_own_figures_and_market_totals(settled):
    line = get("delta", f"lines/{line_of('delta', 'USER_CHARGE')}")
    assert (line["section"], line["formula"], line["amount"]) == ("§8.12", "50 MW × $16.00/MW", "800.00")
    assert ["Rate", "$16.00/MW: $800.00 paid ÷ 50 MW bought"] in line["steps"]
    assert all(browser("delta").get(source["url"]).status_code == 200 for source in line["sources"])


def test_a_missing_price_stops_the_day_until_it_is_supplied():
    usual_day()
    clear_day()
    read_meter(1010)
    job = settle()
    assert (job["status"], Settlement.objects.count()) == ("FAILED", 0)
    assert "no energy price for NORTH on 2006-07-24, hour 12; supply" in inbox("settlements")
    set_price()
    work()
    assert amounts("UNINSTRUCTED_ENERGY") == dollars(DELTA=500)


def test_lines_that_do_not_add_up_are_never_published(monkeypatch):
    usual_day()
    clear_day()
    hour_lines = charges._hour_lines
    monkeypatch.setattr(
        charges, "_hour_lines", lambda *args: [replace(line, amount=line.amount + 1) for line in hour_lines(*args)]
    )
    assert "not to zero" in settle()["message"]
    assert not Settlement.objects.exists()


def test_settling_twice_issues_nothing_new(settled):
    assert settle()["message"] == "Nothing changed, so version 1 stands."


def test_a_recalculation_shows_what_changed_and_why_without_anothers_data(settled):
    set_price()
    send("birch", "meter", f"date,hour,resource,mwh\n{DAY},12,BGEN,7")
    assert "2006-07-24 needs recalculating" in inbox("settlements")
    settle()
    (statement, version, change), (_, _, _) = rows("delta", "statements", "id", "version", "change", versions="all")
    revised = get("delta", f"statements/{statement}")
    assert (version, change) == (2, "350.00")
    assert [(each["charge"], each["before"], each["after"]) for each in revised["differences"]] == [
        ("ENERGY_OFFSET", "0.00", "350.00")
    ]
    assert revised["causes"][1] == {"cause": "Meter data changed", "detail": "Another participant's."}
    assert "BGEN" in get("auditor", f"statements/{statement}")["causes"][1]["detail"]


def test_a_corrected_market_marks_its_day(settled):
    post("operator", f"corrections/{post('operator', 'corrections/start', date=DAY, reason='Wrong bid.')['id']}/run")
    work()
    assert rows("settlements", "changes", "cause", "detail") == [("The market was corrected", "Wrong bid.")]


def test_the_scheduler_issues_statements_and_waits_for_consent_to_estimates(clock):
    usual_day()
    send("operator", "rules", "name,value\nstatement_delay_days,1\ndispute_window_days,0")
    clear_day()
    clock.move_to(pacific("2006-07-25 23:59"))
    tick()
    assert not rows("alder", "statements", date=DAY)
    clock.shift(timedelta(minutes=1))
    tick()
    tick()
    assert rows("alder", "statements", "status", "estimated", date=DAY) == [("Preliminary", True)]
    assert "without your consent" in inbox("operator")
    post("operator", f"settlements/{Settlement.objects.get(date=DAY).pk}/consent", reason="Meters are down.")
    tick()
    assert rows("alder", "statements", "status", date=DAY) == [("Final",)]
    assert "window closed" in refusal(
        "alder", f"lines/{line_of('alder', 'CAPACITY')}/dispute", reason="Late.", expected_amount=1
    )


@pytest.mark.parametrize(
    "table", ["statements_statement", "statements_line", "clearing_award", "clearing_auction", "accounts_auditentry"]
)
@pytest.mark.parametrize("sql", ["UPDATE {} SET id = id", "DELETE FROM {}"])
def test_the_database_itself_refuses_to_change_what_is_published(settled, table, sql):
    with pytest.raises(DatabaseError, match="is permanent"), transaction.atomic():
        connection.cursor().execute(sql.format(table))


def test_downloads_hold_what_is_needed_to_check_the_statement(settled):
    url = f"/statements/{rows('alder', 'statements', 'id')[0][0]}/statement"
    (line,) = parse_csv(browser("alder").get(f"{url}.csv").content)
    assert -Decimal(line["quantity"]) * Decimal(line["rate"]) == Decimal(line["amount"]) == -480
    assert [cell.value for cell in load_workbook(io.BytesIO(browser("alder").get(f"{url}.xlsx").content)).active[2]][
        9:12
    ] == [30, 16, -480]
    assert browser("alder").get(f"{url}.pdf").content.startswith(b"%PDF")


def test_an_accepted_dispute_links_to_the_recalculation_that_settles_it(settled):
    set_price()
    read_meter(1010)
    settle()
    line = rows("delta", "lines", "id", charge="UNINSTRUCTED_ENERGY")[0][0]
    dispute = f"disputes/{post('delta', f'lines/{line}/dispute', reason='Misread.', expected_amount=0)['id']}"
    assert "already has an open dispute" in refusal(
        "delta", f"lines/{line}/dispute", reason="Again.", expected_amount=0
    )
    post("settlements", f"{dispute}/reply", message="Which meter?")
    post("settlements", f"{dispute}/accept", reason="It was.")
    assert get("delta", dispute)["settled_by"] is None
    read_meter(1000)
    settle()
    answer = get("delta", dispute)
    assert (answer["settled_by"], [message["side"] for message in answer["thread"]]) == (3, ["DELTA", "ISO", "ISO"])


def test_a_dispute_is_rejected_with_its_reason(settled):
    dispute = post("alder", f"lines/{line_of('alder', 'CAPACITY')}/dispute", reason="Too low.", expected_amount=-500)[
        "id"
    ]
    post("settlements", f"disputes/{dispute}/reject", reason="It is the clearing price.")
    assert "Rejected: It is the clearing price." in inbox("alder")


def test_the_number_of_queries_does_not_grow_with_the_rows():
    counts = []
    for offset, hours in enumerate(([1], range(1, 25))):
        day = DAY + timedelta(1 - offset)
        send(
            "delta",
            "schedules",
            "market,date,hour,resource,mw\n" + "".join(f"DA,{day},{hour},DLOAD,900\n" for hour in hours),
        )
        bid(
            "alder",
            *(f"DA,{day},{hour},AGEN,{service},40,10" for hour in hours for service in ("RU", "RD", "SP", "NS")),
        )
        clear_day(day)
    for day in (DAY, DAY + timedelta(1)):
        post("settlements", "settlements/settle", date=day)
        with CaptureQueriesContext(connection) as settling:
            work()
        pages = browser("alder")
        with CaptureQueriesContext(connection) as reading:
            for page in ("bids", "awards", "outcomes", "lines", "statements"):
                pages.get(f"/{page}/", {"date": day})
        # A bulk insert on SQLite sends its full groups of rows, and then the remainder, so each counts once.
        sent = [query["sql"] for query in settling.captured_queries]
        bulk = [sql.split('"')[1] for sql in sent if " times: INSERT" in sql]
        assert len(bulk) <= 2 * len(set(bulk))
        counts.append((len(sent) - len(bulk) + len(set(bulk)), len(reading)))
    assert counts[0] == counts[1]
