"""The outbox, against a mail server of the tests' own."""

import socket
from datetime import timedelta

import pytest

from portal.accounts import notices
from portal.accounts.models import Mail
from tests.mail_server import mail_server
from tests.world import START, actor, browser, get, inbox, post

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
