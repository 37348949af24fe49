"""Messages go only to a loopback server of the tests' own. No test ticks while any other address is in use."""

import base64
import hashlib
import hmac
import json
import ssl
import threading
from contextlib import suppress
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from django.db import transaction

from portal.accounts import deliveries, notices, webhooks
from portal.accounts.models import Delivery, WebhookHost
from tests.processes import make_certificate
from tests.world import DAY, actor, clear_day, get, inbox, pacific, post, refusal, rows, send, settle, tick, usual_day

pytestmark = pytest.mark.usefixtures("market")


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.received.append((self.path, self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
        if self.path == "/trickle":
            with suppress(OSError):
                while not self.server.is_over.wait(0.02):
                    self.wfile.write(b"H")
            return
        self.send_response(self.server.statuses.get(self.path, 204))
        self.send_header("Location", "/elsewhere")
        self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.received = []
        self.statuses = {}
        self.is_over = threading.Event()
        self.tls = None
        self.retry_after = ""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.is_over.set()
        self.shutdown()
        self.server_close()

    def get_request(self):
        line, address = super().get_request()
        return self.tls.wrap_socket(line, server_side=True) if self.tls else line, address

    def hook(self, path="/in", user="alder-admin", **kinds):
        return post(user, "webhooks/add", url=f"http://127.0.0.1:{self.server_port}{path}", **kinds)

    def paths(self):
        return [path for path, _, _ in self.received]


@pytest.fixture
def receiver(market):
    with Receiver() as server:
        post("admin", "webhook-hosts/add", host="127.0.0.1", port=server.server_port)
        yield server


def tell(sc="ALDER"):
    notices.notify(actor(), sc, "Published", link="/awards/")


def deliver():
    deliveries.send_due(actor().now)


def log():
    return rows("auditor", "webhook-deliveries", "status", "attempts", "answer")


def test_an_scs_own_results_instructions_and_statements_arrive_signed(receiver, clock):
    secret = receiver.hook("/in?key=1")["secret"]
    usual_day()
    clear_day()
    clock.move_to(pacific("2006-07-24 11:05"))
    send("operator", "dispatch", f"date,hour,interval,resource,service,mw\n{DAY},12,1,AGEN,SP,10")
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},12,NORTH,40\n{DAY},12,SOUTH,40")
    clock.move_to(pacific("2006-07-25 08:00"))
    settle()
    notices.notify(actor(), "ALDER", "A trade", link="/trades/")
    deliver()
    messages = [json.loads(body) for _, _, body in receiver.received]
    assert {message["type"] for message in messages} == {"results", "instructions", "statements"}
    assert {message["data"]["sc"] for message in messages} == {"ALDER"}
    assert set(receiver.paths()) == {"/in?key=1"}
    for _, headers, body in receiver.received:
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        expected = hmac.new(base64.b64decode(secret.removeprefix("whsec_")), signed, hashlib.sha256).digest()
        assert headers["webhook-signature"] == f"v1,{base64.b64encode(expected).decode()}"
        assert int(headers["webhook-timestamp"]) == actor().now.timestamp()
    assert log() == [("DELIVERED", 1, "HTTP 204")] * len(messages)
    assert secret not in str([get("alder-admin", name) for name in ("webhooks", "webhook-deliveries", "audit")])


def test_only_the_chosen_kinds_of_saved_work_are_sent_and_the_scheduler_sends_them(receiver):
    receiver.hook("/statements", results=False)
    receiver.hook("/results")
    with transaction.atomic():
        tell()
        transaction.set_rollback(True)
    tell()
    tick()
    assert receiver.paths() == ["/results"]


def test_a_failed_message_is_tried_again_later_under_the_same_id(receiver, clock):
    receiver.hook()
    receiver.statuses["/in"] = 500
    tell()
    deliver()
    deliver()
    assert log() == [("WAITING", 1, "HTTP 500")]
    receiver.statuses.clear()
    clock.shift(timedelta(minutes=1))
    deliver()
    assert log() == [("DELIVERED", 2, "HTTP 204")]
    assert len({headers["webhook-id"] for _, headers, _ in receiver.received}) == 1


def test_a_message_is_given_up_in_the_end_and_the_sc_is_told_and_can_send_it_again(receiver, clock):
    receiver.hook()
    receiver.statuses["/in"] = 404
    tell()
    for _ in range(deliveries.MOST_ATTEMPTS + 1):
        deliver()
        clock.shift(notices.LONGEST_WAIT)
    assert log() == [("FAILED", deliveries.MOST_ATTEMPTS, "HTTP 404")]
    assert "is not taking its messages" in inbox("alder-admin")
    receiver.statuses.clear()
    post("alder-admin", f"webhook-deliveries/{Delivery.objects.get().pk}/resend")
    deliver()
    assert log() == [("DELIVERED", 1, "HTTP 204")]


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_not_followed(receiver, status):
    receiver.hook()
    receiver.statuses["/in"] = status
    tell()
    deliver()
    assert (receiver.paths(), log()) == (["/in"], [("WAITING", 1, f"HTTP {status}. Redirects are not followed.")])


def test_a_receiver_that_trickles_is_cut_off_and_holds_up_no_other_sc(receiver, monkeypatch):
    monkeypatch.setattr(deliveries, "SECONDS_TO_ANSWER", 1)
    receiver.hook("/trickle")
    receiver.hook("/zulu", user="outsider")
    for sc in ("ALDER", "ALDER", "ZULU"):
        tell(sc)
    deliver()
    assert receiver.paths() == ["/trickle", "/zulu"]
    assert Delivery.objects.earliest("pk").answer == "No answer came within 1 seconds."
    deliver()
    assert len(receiver.received) == 2


def test_nothing_is_sent_once_the_webhook_is_removed_or_its_host_is_off_the_list(receiver):
    removed = receiver.hook()["id"]
    receiver.hook()
    tell()
    post("alder-admin", f"webhooks/{removed}/remove")
    post("admin", f"webhook-hosts/{WebhookHost.objects.get().pk}/remove")
    deliver()
    assert receiver.received == []
    assert sorted(log()) == [
        ("CANCELLED", 0, ""),
        ("WAITING", 1, "The ISO no longer lists this host, so nothing was sent."),
    ]


def test_the_receivers_certificate_is_verified(receiver, tmp_path, monkeypatch, clock):
    certificate, key = make_certificate(tmp_path)
    receiver.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    receiver.tls.load_cert_chain(certificate, key)
    post("admin", "webhook-hosts/add", host="localhost", port=receiver.server_port)
    webhook = post("alder-admin", "webhooks/add", url=f"https://localhost:{receiver.server_port}/in")["id"]
    post("alder-admin", f"webhooks/{webhook}/test")
    deliver()
    assert (receiver.received, "certificate was not accepted" in log()[0][2]) == ([], True)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    clock.shift(timedelta(minutes=1))
    deliver()
    assert [json.loads(body)["type"] for _, _, body in receiver.received] == ["test"]


def test_no_host_is_allowed_until_the_iso_lists_it_and_then_only_that_host_and_port():
    assert "has not listed" in refusal("alder-admin", "webhooks/add", url="https://hooks.alder.invalid/")
    post("admin", "webhook-hosts/add", host="Hooks.Alder.invalid")
    refused = {
        "https://hooks.alder.invalid:8443/": "has not listed",
        "https://hooks.alder.invalid:0/": "has not listed",
        "https://sub.hooks.alder.invalid/": "has not listed",
        "https://hooks.alder.invalid.other.invalid/": "has not listed",
        "https://hooks.alder.invalid@other.invalid/": "no user name",
        "https://other.invalid\\.hooks.alder.invalid/": "is not a host",
        "http://hooks.alder.invalid:443/": "must begin with https",
        "https://hooks.alder.invalid/a b": "no spaces",
        "https://hooks.alder.invalid:port/": "is not an address",
        "hooks.alder.invalid": "write the address like",
    }
    answers = {url: refusal("alder-admin", "webhooks/add", url=url) for url in refused}
    assert {url: answer for url, answer in answers.items() if refused[url] not in answer} == {}
    for _ in range(webhooks.MOST_FOR_AN_SC):
        post("alder-admin", "webhooks/add", url="https://HOOKS.alder.invalid/")
    assert "Remove one first" in refusal("alder-admin", "webhooks/add", url="https://hooks.alder.invalid/")
    assert "is not a host" in refusal("admin", "webhook-hosts/add", host="*.alder.invalid")


def test_an_id_is_not_given_out_again_after_a_restore_and_an_scs_webhooks_share_it(receiver):
    receiver.hook("/old")
    receiver.hook("/new")
    for _ in range(2):
        with transaction.atomic():
            tell()
            deliver()
            transaction.set_rollback(True)
    ids = [headers["webhook-id"] for _, headers, _ in receiver.received]
    assert ids[0] == ids[1] != ids[2] == ids[3]


def test_an_address_that_is_gone_gets_nothing_more_and_its_sc_is_told(receiver, clock):
    receiver.hook()
    receiver.statuses["/in"] = 410
    for _ in range(2):
        tell()
        tell()
        deliver()
        clock.shift(timedelta(hours=1))
    assert sorted(log()) == [("CANCELLED", 0, ""), ("CANCELLED", 1, "HTTP 410")]
    assert "was removed, because its address is gone" in inbox("alder-admin")


@pytest.mark.parametrize(
    ("retry_after", "minutes"), [("600", 10), ("Sun, 23 Jul 2006 15:20:00 GMT", 20), ("9" * 400, 360)], ids="abc"
)
def test_a_receiver_is_left_alone_for_as_long_as_it_asks_within_a_bound(receiver, clock, retry_after, minutes):
    receiver.hook()
    receiver.statuses["/in"] = 429
    receiver.retry_after = retry_after
    tell()
    deliver()
    receiver.statuses.clear()
    clock.shift(timedelta(minutes=minutes, seconds=-1))
    tell()
    deliver()
    assert len(receiver.received) == 1
    clock.shift(timedelta(seconds=1))
    deliver()
    assert {status for status, _, _ in log()} == {"DELIVERED"}


@pytest.mark.parametrize("retry_after", ["", "soon", "-5", "²", "Sun, 23 Jul 2000 15:20:00", "1 Jan 99999 0:0 +9999"])
def test_a_pause_that_makes_no_sense_is_none(retry_after):
    assert deliveries._pause_asked_for(retry_after, actor().now) == timedelta()


def test_a_receiver_has_as_long_to_answer_as_standard_webhooks_advises():
    assert 15 <= deliveries.SECONDS_TO_ANSWER <= 30
