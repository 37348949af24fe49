"""A small market for tests, and short ways to act in it as its users would."""

import csv
import io
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

from django.core.management import call_command
from django.test import Client
from django.utils import timezone

from market.clearing.books import reading_each_market_once
from market.rules.trading_time import days_between
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import Role
from portal.files.reader import read_file
from portal.intake.operations import submit
from portal.intake.sheets import SHEETS, Intake
from portal.jobs import running
from portal.jobs.kinds import CLEARING, GENERAL
from portal.jobs.operations import ready
from portal.jobs.ticks import STEPS
from settlement.cases import exporting, results
from settlement.statements.models import Line
from settlement.statements.queries import latest_statements
from tests.snapshots import reused

CASES = Path(__file__).parent / "cases"
DAY = date(2006, 7, 24)
PASSWORD = "a long test password"

USERS = {
    "alder": (Role.TRADER, "ALDER"),
    "alder-viewer": (Role.VIEWER, "ALDER"),
    "alder-admin": (Role.SC_ADMIN, "ALDER"),
    "birch": (Role.TRADER, "BIRCH"),
    "delta": (Role.TRADER, "DELTA"),
    "outsider": (Role.SC_ADMIN, "ZULU"),
    "operator": (Role.OPERATOR, None),
    "compliance": (Role.COMPLIANCE, None),
    "settlements": (Role.SETTLEMENTS, None),
    "auditor": (Role.AUDITOR, None),
    "admin": (Role.ISO_ADMIN, None),
}
REGISTRY = {
    "zones": "zone\nNORTH\nSOUTH",
    "participants": "sc,name,email\nALDER,Alder Energy,desk@alder.example\nBIRCH,,\nDELTA,,\nZULU,,",
    "resources": """resource,sc,zone,kind,max_mw,min_mw,ramp_mw_min,owner_email
        AGEN,ALDER,NORTH,GENERATOR,300,0,20,owner@alder.example
        ASLOW,ALDER,SOUTH,GENERATOR,100,20,2,
        BGEN,BIRCH,SOUTH,GENERATOR,300,0,20,
        DLOAD,DELTA,NORTH,LOAD,5000,0,,""",
    "certificates": "resource,service,mw,valid_from\n"
    + "".join(
        f"{code},{service},200,2006-01-01\n"
        for code in ("AGEN", "ASLOW", "BGEN")
        for service in ("RU", "RD", "SP", "NS", "RR")
    ),
}


def pacific(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/Los_Angeles")).astimezone(UTC)


START = pacific("2006-07-23 08:00")


def add_users():
    for name, (role, sc) in USERS.items():
        user = User(username=name, email=f"{name}@example.org", role=role, participant_id=sc)
        user.set_password(PASSWORD)
        user.save()


def set_up():
    for name, text in REGISTRY.items():
        send(None, name, text, is_case=True)
    add_users()


def actor(name=None):
    return Actor(User.objects.get(username=name) if name else None, timezone.now())


def send(name, sheet, text, is_case=False):
    table = read_file(text.encode(), f"{sheet}.csv", SHEETS[sheet].layout)
    return submit(SHEETS[sheet], Intake(actor(name), is_case), table)


def bid(name, *rows, columns="market,date,hour,resource,service,mw,price"):
    return send(name, "bids", "\n".join((columns, *rows)))


def browser(name=None):
    client = Client()
    if name:
        client.force_login(User.objects.get(username=name), "django.contrib.auth.backends.ModelBackend")
    return client


def post(name, path, expect=200, /, **fields):
    response = browser(name).post(f"/api/v1/{path}/", fields, content_type="application/json")
    assert response.status_code == expect, response.content
    return response.json()


def refusal(name, path, /, **fields):
    return " ".join(error["message"] for error in post(name, path, 400, **fields)["errors"])


def get(name, path, /, **query):
    response = browser(name).get(f"/api/v1/{path}/", query)
    assert response.status_code == 200, response.content
    return response.json()


def rows(name, path, /, *columns, **query):
    found = get(name, path, page_size=1000, **query)["results"]
    return [tuple(row[column] for column in columns) for row in found] if columns else found


def inbox(name):
    return "\n".join(f"{subject}\n{body}" for subject, body in rows(name, "notices", "subject", "body"))


def work():
    """What the workers would do."""
    while job := ready().first():
        running.run(job.pk)


def _work_on_markets():
    """Nothing changes between a market's hours here, so they share one read, as in `load --run`."""
    with reading_each_market_once():
        work()


def tick():
    """Unlike the scheduler's own tick, it lets a step's error through."""
    for step in (*STEPS[CLEARING], *STEPS[GENERAL]):
        step(Actor.system("scheduler"))
    work()


def usual_day(day=DAY, hour=12):
    """50 MW of Spinning are needed: AGEN offers 30 at $10, and BGEN 50 at $16."""
    needs = "".join(
        f"DA,{day},{hour},SYSTEM,{service},{50 * (service == 'SP')}\n" for service in ("RU", "RD", "SP", "NS", "RR")
    )
    send("operator", "requirements", "market,date,hour,zone,service,mw\n" + needs)
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{day},{hour},DLOAD,1000")
    bid("alder", f"DA,{day},{hour},AGEN,SP,30,10")
    bid("birch", f"DA,{day},{hour},BGEN,SP,50,16")


@reused
def close(day=DAY, hour=None):
    (gate,) = rows("operator", "markets", "id", date=day, **({"hour": hour} if hour else {"market": "DA"}))
    post("operator", f"markets/{gate[0]}/close", reason="test")
    _work_on_markets()


@reused
def clear_day(day=DAY):
    post("operator", "markets/close-day", date=day, reason="test")
    _work_on_markets()


@reused
def settle(day=DAY):
    job = post("settlements", "settlements/settle", date=day)["id"]
    work()
    return get("settlements", f"jobs/{job}")


def amounts(charge, day=DAY):
    lines = Line.objects.filter(statement__in=latest_statements().filter(date=day), charge=charge)
    return {
        sc: sum(line.amount for line in lines if line.statement.sc_id == sc)
        for sc in {line.statement.sc_id for line in lines}
    }


def finalise(day=DAY):
    settlement = rows("settlements", "settlements", "id", date=day)[0][0]
    post("operator", f"settlements/{settlement}/consent", reason="test")
    post("settlements", f"settlements/{settlement}/finalise", reason="test")


def replayed(first, last, folder):
    """Exports the days, replays them, and checks that the results are those of the portal."""
    days = list(days_between(first, last))
    results.write_folder(folder / "case", exporting.case_files(first, last), ())
    call_command("replay", folder / "case", "--out", folder / "out", stdout=io.StringIO(), stderr=io.StringIO())
    stored = results.result_files(days)
    for name in ("prices.csv", "awards.csv", "lines.csv"):
        assert parse_csv((folder / "out" / name).read_bytes()) == parse_csv(stored[name]), name
    return parse_csv(stored["prices.csv"])


def parse_csv(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def dollars(**by_code):
    return {code: Decimal(str(amount)) for code, amount in by_code.items()}
