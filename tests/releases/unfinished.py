"""What a running market has half done when it is upgraded, and the proof that the next release can finish it."""

import json
from datetime import date
from pathlib import Path

from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_static.models import StaticDevice
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal import limits
from portal.accounts.tokens import create_token
from portal.jobs.models import Job
from tests.world import PASSWORD, actor, bid, browser, get, pacific, post, rows, send, work

NOW = pacific("2006-08-01 01:00")
SETTLED_DAY, OPEN_DAY = date(2006, 7, 30), date(2006, 8, 2)
APP_KEY, RECOVERY_CODE = "31323334353637383930313233343536373839ab", "aaaabbbbccccdddd"
_TRADE = {"market": "DA", "date": "2006-08-04", "hour": 9, "zone": "NORTH", "service": "SP", "mw": 3}


def _send_trade_once(token):
    return Client().post(
        "/api/v1/trades/",
        {"rows": [_TRADE | {"seller": "ALDER", "buyer": "DELTA"}]},
        content_type="application/json",
        headers={"Authorization": f"Bearer {token}", "Idempotency-Key": "one trade"},
    )


def leave(tokens_file):
    """Run by the release that is being frozen."""
    birch = actor("birch").user
    TOTPDevice.objects.create(user=birch, name="app", key=APP_KEY, confirmed=True)
    StaticDevice.objects.create(user=birch, name="recovery").token_set.create(token=RECOVERY_CODE)
    tokens = {name: create_token(actor(name), "Feed", 30, read_only=False) for name in ("alder", "admin")}
    Path(tokens_file).write_text(json.dumps(tokens))
    assert _send_trade_once(tokens["alder"]).status_code == 201

    readings = f"date,hour,resource,mwh\n{OPEN_DAY.replace(day=1)},1,AGEN,7\n".encode()
    file = SimpleUploadedFile("late.csv", readings + b"\n" * limits.UPLOAD_IN_REQUEST_BYTES)
    upload = browser("alder").post("/meter/upload/", {"file": file})["Location"].strip("/")
    work()
    post("alder", f"{upload}/confirm")
    send("operator", "requirements", f"market,date,hour,zone,service,mw\nDA,{OPEN_DAY},12,SYSTEM,SP,50")
    bid("birch", f"DA,{OPEN_DAY},12,BGEN,SP,50,16")
    post("operator", "markets/close-day", date=OPEN_DAY, reason="Before the upgrade.")
    send("settlements", "meter", f"date,hour,resource,mwh\n{SETTLED_DAY},18,DLOAD,1010")
    post("settlements", "settlements/settle", date=SETTLED_DAY)
    post("operator", "what-ifs/start", first_date=SETTLED_DAY, last_date=SETTLED_DAY, settings="price_cap=15")


def _signs_in(name, code=None):
    client = Client()
    client.post("/sign-in/", {"username": name, "password": PASSWORD})
    if code:
        assert client.get("/bids/").status_code == 302
        client.post("/two-factor/code/", {"code": code})
    return client.get("/bids/").status_code == 200


def finish(tokens_file):
    """Run by a later release, on the migrated database."""
    assert _signs_in("alder")
    assert _signs_in("birch", f"{totp(bytes.fromhex(APP_KEY)):06}")
    assert _signs_in("birch", RECOVERY_CODE)

    tokens = json.loads(Path(tokens_file).read_text())
    assert Client().get("/api/v1/users/", headers={"Authorization": f"Bearer {tokens['admin']}"}).status_code == 200
    repeated = _send_trade_once(tokens["alder"])
    assert (repeated.status_code, repeated["Idempotent-Replay"]) == (201, "true")
    assert get("alder", "trades", date=_TRADE["date"])["count"] == 1

    waiting = set(Job.objects.filter(status="WAITING").values_list("kind", flat=True))
    assert waiting >= {"upload", "day_ahead_hour", "day_ahead", "hour_ahead", "settle", "what_if"}
    work()
    assert list(Job.objects.exclude(status="DONE").values_list("title", "message")) == []
    assert rows("alder", "meter", "mwh", date=OPEN_DAY.replace(day=1)) == [("7.00",)]
    assert rows("auditor", "awards", "resource", "mw", "price", date=OPEN_DAY) == [("BGEN", "50.00", "16.00")]
    assert rows("delta", "statements", "version", date=SETTLED_DAY) == [(2,)]
