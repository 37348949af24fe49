from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from tests.settlement.accounts import billed_day, fee, page, settled_day
from tests.world import DAY, browser, get, pacific, parse_csv, post, rows, settle

PERIOD = {"from_date": "2006-07-01", "to_date": "2006-08-31"}


@pytest.fixture
def account(market, clock):
    """DELTA was billed $800, paid $300 and was let off $50. Then the day rose by $25, and another cost $800."""
    billed_day()
    settled_day(DAY + timedelta(1))
    clock.move_to(pacific("2006-08-05 23:30"))
    post("settlements", "invoices/3/pay", paid_date="2006-08-01", amount=300)
    post("settlements", "invoices/3/write-off", amount=50, reason="Agreed.")
    fee(25)
    settle()


def test_the_running_balance_ends_at_what_is_not_yet_billed_plus_what_is_open(account):
    columns = ("date", "kind", "amount", "not_yet_billed", "billed_and_open", "balance")
    assert rows("delta", "ledger", *columns, **PERIOD) == [
        ("2006-07-23", "Statement", "800.00", "800.00", "0.00", "800.00"),
        ("2006-07-23", "Statement", "800.00", "1600.00", "0.00", "1600.00"),
        ("2006-07-23", "Invoice", None, "800.00", "800.00", "1600.00"),
        ("2006-08-01", "Payment", "-300.00", "800.00", "500.00", "1300.00"),
        ("2006-08-05", "Statement", "25.00", "825.00", "500.00", "1325.00"),
        ("2006-08-05", "Write-off", "-50.00", "825.00", "450.00", "1275.00"),
    ]
    august = get("delta", "ledger", from_date="2006-08-01", to_date="2006-08-01")
    names = ("opening_balance", "closing_balance", "balance", "not_yet_billed", "overdue_from_you", "overdue_to_you")
    assert [august[name] for name in names] == ["1600.00", "1300.00", "1275.00", "825.00", "450.00", "0.00"]
    assert "Overdue: you owe" in page("delta", "ledger")
    assert "Overdue: owed to ALDER" in page("auditor", "ledger", sc="ALDER")


def test_a_payment_advice_and_its_credit_note_run_the_other_way(account):
    post("settlements", "invoices/2/reverse", reason="Wrong address.")
    post("settlements", "invoices/1/pay", paid_date="2006-08-01", amount=400)
    columns = ("not_yet_billed", "billed_and_open", "balance")
    for user, expected in (("alder", ("-480.00", "-80.00", "-560.00")), ("birch", ("-640.00", "0.00", "-640.00"))):
        answer = get(user, "ledger")
        assert tuple(answer[name] for name in columns) == expected
        assert tuple(answer["results"][-1][name] for name in columns) == expected


def test_a_month_by_charge_equals_the_statements_and_leads_to_their_lines(account):
    month = get("delta", "ledger-month", month="2006-07")
    assert (month["total"], month["by_charge"]) == ("1625.00", {"USER_CHARGE": "1600.00", "ADJUSTMENT": "25.00"})
    assert sum(Decimal(total) for (total,) in rows("delta", "statements", "total")) == 1625
    shown = page("delta", "ledger-month")
    assert len(month["results"]) == 3
    for cell in month["results"]:
        assert f"/lines/?statement={cell['statement']}&amp;charge={cell['charge']}" in shown
        assert rows("delta", "lines", "amount", statement=cell["statement"], charge=cell["charge"]) == [
            (cell["amount"],)
        ]


def test_the_journal_balances_and_its_accounts_are_the_ledgers(account):
    journals = defaultdict(Decimal)
    accounts = defaultdict(Decimal)
    for row in parse_csv(browser("delta").get("/journal/", {**PERIOD, "export": "csv"}).content):
        amount = Decimal(row["debit"] or 0) - Decimal(row["credit"] or 0)
        journals[row["journal"]] += amount
        accounts[row["account"]] += amount
    assert list(journals.values()) == [0] * 6
    assert accounts == {
        "User charge": 1600,
        "Adjustment": 25,
        "ISO, not yet billed": -825,
        "ISO, billed": -450,
        "Bank": -300,
        "Written off by the ISO": -50,
    }


@pytest.mark.parametrize("name", ["ledger", "ledger-month", "journal"])
def test_another_scs_account_is_refused_just_as_an_unknown_one(market, name):
    answers = [browser("alder").get(f"/api/v1/{name}/", {"sc": code}) for code in ("DELTA", "NOBODY")]
    assert [answer.status_code for answer in answers] == [400, 400]
    assert answers[0].content == answers[1].content


def test_the_queries_do_not_grow_with_the_days(market):
    counts = []
    for offset in range(2):
        billed_day(DAY + timedelta(offset))
        auditor = browser("auditor")
        with CaptureQueriesContext(connection) as queries:
            for name in ("ledger", "ledger-month", "journal", "days", "reconciliation"):
                assert auditor.get(f"/{name}/", {"from_date": "2006-07-20", "to_date": "2006-07-30"}).status_code == 200
        counts.append(len(queries))
    assert counts[0] == counts[1]
