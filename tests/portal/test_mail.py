"""The outbox, against a mail server of the tests' own."""

import re
import socket
import time
from datetime import timedelta

import pytest

from portal.accounts import notices, smtp
from portal.accounts.models import Mail
from tests.mail_server import mail_server
from tests.world import START, actor, browser, get, inbox, post, refusal, rows

pytestmark = pytest.mark.usefixtures("market")


def use_server(settings, port):
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST = "127.0.0.1"
    settings.EMAIL_PORT = port


@pytest.fixture
def server(settings):
    with mail_server() as made:
        use_server(settings, made.port)
        yield made


def queue(*names):
    for name in names:
        notices.post([f"{name}@example.org"], "Hello", "Text", START)


def attempts():
    return {to.partition("@")[0]: count for to, count in Mail.objects.values_list("to", "attempts")}


def test_mail_refused_for_good_is_not_tried_again_and_no_refusal_holds_up_the_rest(server):
    queue("data-554", "rcpt-550", "data-451", "rcpt-450", "good")
    notices.send_due_mail(START)
    assert list(server.received) == ["good"]
    notices.send_due_mail(START + timedelta(days=1))
    assert attempts() == {"data-554": 1, "rcpt-550": 1, "data-451": 2, "rcpt-450": 2}


def test_mail_waits_while_the_server_refuses_the_portal_itself(server):
    server.reply_to_sender = "530 sign in first"
    queue("first", "second")
    notices.send_due_mail(START)
    assert attempts() == {"first": 1, "second": 0}
    server.reply_to_sender = "250 ok"
    notices.send_due_mail(START)
    assert list(server.received) == ["second"]
    notices.send_due_mail(START + timedelta(minutes=1))
    assert (list(server.received), attempts()) == (["second", "first"], {})


def test_no_message_is_tried_for_ever(server):
    queue("rcpt-450")
    for day in range(notices.MOST_ATTEMPTS + 2):
        notices.send_due_mail(START + timedelta(day))
    assert attempts() == {"rcpt-450": notices.MOST_ATTEMPTS}


def test_a_mail_server_that_says_nothing_is_waited_for_once_and_briefly(settings):
    assert settings.EMAIL_TIMEOUT <= 15
    settings.EMAIL_TIMEOUT = 0.1
    queue("first", "second")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        use_server(settings, silent.getsockname()[1])
        notices.send_due_mail(START)
    assert attempts() == {"first": 1, "second": 0}
    assert "timed out" in Mail.objects.get(attempts=1).error


def test_a_subject_stays_on_one_line(server):
    notices.notify(actor(), "BIRCH", "Hello\r\nBcc: x@example.org")
    notices.send_due_mail(START)
    assert "Subject: Hello Bcc: x@example.org\r\n" in server.received["birch"]


def test_someone_who_has_not_accepted_an_invitation_gets_no_notices():
    post("admin", "users/invite", username="typo", email="typo@example.org", role="TRADER", sc="BIRCH")
    post("admin", "users/invite", username="slip", email="slip@example.org", role="OPERATOR")
    notices.notify(actor(), "BIRCH", "Secret")
    notices.notify_each(actor(), [("BIRCH", "Secret", "", "")])
    notices.notify_staff(actor(), "OPERATOR", "Secret")
    sent = Mail.objects.filter(subject="Secret").values_list("to", flat=True)
    assert sorted(sent) == ["birch@example.org", "birch@example.org", "operator@example.org"]


def test_each_user_chooses_which_kinds_come_by_mail_and_the_inbox_keeps_all():
    def recipients(link):
        notices.notify(actor(), "ALDER", f"About {link}", link=link)
        return {to.partition("@")[0] for to in Mail.objects.filter(subject__endswith=link).values_list("to", flat=True)}

    assert recipients("/bids/") == {"desk", "alder", "alder-admin"}
    browser("alder").post("/mail-choices/", {"results": "on"})
    assert post("alder-viewer", "mail-choices", statements=True)["statements"]
    assert recipients("/awards/?hour=1") == {"desk", "alder", "alder-admin"}
    assert recipients("/statements/1/") == {"desk", "alder-viewer", "alder-admin"}
    assert [kind for kind, is_wanted in get("alder", "mail-choices").items() if is_wanted] == ["results"]
    assert "About /statements/1/" in inbox("alder")


def test_staff_choose_too_and_a_caller_can_name_the_kind():
    post("operator", "mail-choices", results=False)
    notices.notify_staff(actor(), "OPERATOR", "Short", link="/new-page/", kind="RESULTS")
    notices.notify_staff(actor(), "OPERATOR", "Failed", link="/jobs/1/")
    assert Mail.objects.get().subject == "Failed"


@pytest.mark.parametrize("step", ["greeting", "rcpt"])
def test_a_mail_server_that_trickles_is_cut_off(server, settings, step):
    settings.EMAIL_TIMEOUT = 0.2
    server.trickles_at = step
    queue("first", "second")
    notices.send_due_mail(START)
    assert attempts() == {"first": 1, "second": 0}
    assert "timed out" in Mail.objects.get(attempts=1).error


def test_a_message_is_sent_once_though_the_server_is_slow_to_accept_it_and_never_says_goodbye(server, settings):
    settings.EMAIL_TIMEOUT = 0.3
    server.before_accepting = lambda: time.sleep(4 * settings.EMAIL_TIMEOUT)
    server.trickles_at = "quit"
    queue("slow")
    notices.send_due_mail(START)
    assert (len(server.offered), attempts()) == (1, {})


def test_no_other_worker_takes_a_message_while_the_server_may_still_accept_it():
    queue("slow")
    assert notices._claim(START)
    assert not notices._claim(START + timedelta(seconds=notices.SECONDS_A_ROUND + smtp.SECONDS_TO_ACCEPT + 30))


def test_every_attempt_at_a_message_has_the_same_id_and_no_other_message_has_it(server):
    queue("data-451", "data-452")
    for day in range(2):
        notices.send_due_mail(START + timedelta(day))
    first, second, *again = (re.search(r"Message-ID: (<.+@.+>)", message)[1] for message in server.offered)
    assert (first != second, again) == (True, [first, second])


@pytest.mark.parametrize(
    ("reply", "is_kept"),
    [
        ("553 5.7.1 Sender address rejected", True),
        ("554 5.7.1 Relay access denied", True),
        ("550 5.1.0 Sender address rejected: User unknown", True),
        ("550 relay not permitted", True),
        ("530 Sign in first", True),
        ("550 5.1.1 User unknown in relay recipient table", False),
        ("552 5.2.2 Mailbox full", False),
    ],
)
def test_a_refusal_of_the_installation_keeps_the_mail_and_raises_the_alarm(server, reply, is_kept):
    server.reply_to_recipient = reply
    queue("first", "second")
    notices.send_due_mail(START)
    assert rows("admin", "outbox", "status", "error") == [("Failing" if is_kept else "Given up", reply)] * 2
    assert inbox("admin").count(reply) == is_kept


def test_a_mail_server_that_stays_down_raises_the_alarm(server):
    server.reply_to_sender = "421 closing down"
    queue("first")
    alarms = []
    for hour in range(3):
        notices.send_due_mail(START + timedelta(hours=hour))
        alarms.append(inbox("admin").count("is not taking the portal's mail"))
    assert alarms == [0, 0, 1]


def test_an_administrator_sends_failed_mail_again_and_never_sees_its_text(server):
    server.reply_to_recipient = "550 5.1.1 Unknown"
    notices.post([f"{name}@example.org" for name in "abc"], "Reset", "A secret link", START)
    notices.send_due_mail(START)
    server.reply_to_recipient = "250 ok"
    assert not any(b"secret link" in browser("admin").get(url).content for url in ("/outbox/", "/api/v1/outbox/"))
    one = f"outbox/{Mail.objects.get(to='b@example.org').pk}/resend"
    post("admin", one)
    assert "does not apply" in refusal("admin", one)
    notices.send_due_mail(START)
    assert list(server.received) == ["b"]
    assert post("admin", "outbox/resend-all")["message"] == "2 messages will be sent within a minute."
    notices.send_due_mail(START)
    assert (list(server.received), attempts()) == (["b", "a", "c"], {})
