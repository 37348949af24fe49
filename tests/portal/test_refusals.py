"""A refusal or a preview tells an SC no more of another's resource than of one that does not exist."""

import pytest
from django.db import transaction
from django.urls import get_resolver

from portal.accounts.roles import Role
from portal.files.columns import Choice, Day, Flag, Hour, Number
from portal.files.form_columns import Instant
from portal.intake.sheets import SHEETS
from portal.web.site import site
from tests import scenario
from tests.world import browser, send

THEIRS, NOBODYS = "AGEN", "QGEN"
DAYS = (scenario.FIRST, scenario.NEXT)
_BY_NAME = {"sc": "ZULU", "seller": "ZULU", "buyer": "DELTA", "zone": "NORTH", "service": "SP", "hours": "12"}


def plausible(column, code, day):
    if column.name.endswith("resource") or column.name == "part":
        return code
    if isinstance(column, Choice) and column.name != "service":
        return column.choices[0]
    by_type = {Day: str(day), Instant: f"{day}T11:00", Hour: 12, Number: 1, Flag: True}
    return _BY_NAME.get(column.name) or next(
        (value for kind, value in by_type.items() if isinstance(column, kind)), "x"
    )


def filled(columns, code, day):
    wanted = [column for column in columns if column.is_required or column.name in ("resource", "price")]
    return {column.name: plausible(column, code, day) for column in wanted}


def answer(client, url, body, code):
    with transaction.atomic():
        response = client.post(url, body, content_type="application/json")
        transaction.set_rollback(True)
    assert response.status_code < 500, url
    return response.status_code, response.content.decode().replace(code, "CODE")


def names_a_resource(columns):
    return any(column.name.endswith("resource") for column in columns)


def requests_of_an_sc():
    """Each address that takes a resource from an SC, with a function that fills its body."""
    get_resolver().check()
    for sheet in SHEETS.values():
        if Role.TRADER in sheet.roles and names_a_resource(sheet.columns) and sheet.name != "resources":
            yield f"/api/v1/{sheet.listing_name}/", lambda *at, sheet=sheet: {"rows": [filled(sheet.columns, *at)]}
    for listing in site.listings.values():
        for action in listing.actions:
            if Role.TRADER in action.roles and action.in_api and names_a_resource(action.fields):
                yield f"/api/v1/{listing.name}/{action.verb}/", lambda *at, action=action: filled(action.fields, *at)


def test_naming_anothers_resource_is_answered_like_naming_none(played):
    client, requests, differing = browser("outsider"), list(requests_of_an_sc()), []
    assert len(requests) > 15
    for path, body in requests:
        for url, day in ((url, day) for url in (path, f"{path}?preview=true") for day in DAYS):
            theirs, nobodys = (answer(client, url, body(code, day), code) for code in (THEIRS, NOBODYS))
            if theirs != nobodys or theirs[0] != 400:
                differing.append((url, theirs, nobodys))
    reads = [f"/{route.pattern}" for route in get_resolver().url_patterns if str(route.pattern).startswith("api/v1/")]
    reads = [url for url in reads if url.count("/") == 4 and url not in ("/api/v1/schema/", "/api/v1/docs/")]
    assert len(reads) > 50
    for url in reads:
        theirs, nobodys = (
            client.get(url, {"resource": code, "date": scenario.FIRST}).content.decode().replace(code, "CODE")
            for code in (THEIRS, NOBODYS)
        )
        if theirs != nobodys:
            differing.append((url, theirs, nobodys))
    assert differing == []


@pytest.mark.parametrize("url", ["/api/v1/resources/", "/api/v1/resources/?preview=true"])
def test_registering_a_taken_code_quotes_none_of_its_facts(market, url):
    header = "resource,sc,zone,kind,max_mw,min_mw,ramp_mw_min,system_unit,intertie"
    theirs = "WHOLE,ALDER,NORTH,SYSTEM_UNIT,900,0,9,,\nPART,ALDER,NORTH,GENERATOR,800,777,9,WHOLE,"
    send(None, "resources", f"{header}\n{theirs}", is_case=True)
    row = {"resource": "PART", "sc": "ZULU", "zone": "NORTH", "kind": "GENERATOR", "max_mw": 5}
    status, text = answer(browser("outsider"), url, {"rows": [row]}, "PART")
    assert (status, "is taken" in text) == (400, True)
    assert "777" not in text
    assert "WHOLE" not in text
