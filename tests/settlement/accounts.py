"""Short ways to settle and bill the usual day, in which DELTA owes $800, ALDER is owed $480 and BIRCH $320."""

from collections import defaultdict
from decimal import Decimal

from settlement.statements.queries import latest_statements
from tests.world import DAY, browser, clear_day, finalise, post, rows, send, settle, usual_day


def settled_day(day=DAY):
    usual_day(day)
    send("operator", "energy_prices", f"date,hour,zone,price\n{day},12,NORTH,50\n{day},12,SOUTH,50")
    clear_day(day)
    settle(day)


def billed_day(day=DAY):
    """Its invoices are 1 for ALDER, 2 for BIRCH and 3 for DELTA."""
    settled_day(day)
    finalise(day)
    post("settlements", "invoices/issue", through_date=day)


def read(user, resource, mwh, day=DAY, hour=12):
    return send(user, "meter", f"date,hour,resource,mwh\n{day},{hour},{resource},{mwh}")


def fee(amount, charge="ADJUSTMENT", sc="DELTA", day=DAY):
    return send("settlements", "fees", f"date,sc,charge,reference,amount\n{day},{sc},{charge},Event,{amount}")


def first(user, path, **query):
    return rows(user, path, "id", **query)[0][0]


def totals():
    """What the current statements add up to for each account, without those that come to nothing."""
    found = defaultdict(Decimal)
    for sc, total in latest_statements().values_list("sc", "total"):
        found[sc] += total
    return {sc: total for sc, total in found.items() if total}


def preview(user, path, /, **fields):
    response = browser(user).post(f"/api/v1/{path}/?preview=true", fields, content_type="application/json")
    assert response.status_code == 200, response.content
    return response.content.decode()


def page(user, path, /, **query):
    response = browser(user).get(f"/{path}/" if path else "/", query)
    assert response.status_code == 200
    return response.content.decode()
