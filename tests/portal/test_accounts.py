import re
from datetime import timedelta
from io import StringIO

import pytest
from django.core import mail
from django.core.management import call_command
from django.test import Client
from django_otp.oath import totp
from django_otp.plugins.otp_static.models import StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts import notices, tokens
from portal.accounts.models import ApiToken, Mail, RememberedRequest, User
from portal.refusals import Refused
from tests.world import PASSWORD, START, actor, browser, post, refusal, rows, tick

pytestmark = pytest.mark.usefixtures("market")

NEW_PASSWORD = "quite another password"


def sign_in(name="alder", password=PASSWORD, client=None):
    client = client or Client()
    return client, client.post("/sign-in/", {"username": name, "password": password})


def choose_password(link):
    client = Client()
    form = client.get(re.search(r"/password/reset/\S+", link)[0], follow=True)
    return client.post(
        form.request["PATH_INFO"], {"new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD}
    ).status_code


def test_an_sc_administrator_invites_only_to_its_own_sc_and_the_link_works_once():
    invitee = {"username": "New", "email": "new@example.org"}
    assert "must be a viewer" in refusal("alder-admin", "users/invite", **invitee, role="OPERATOR")
    assert "your own SC" in refusal("alder-admin", "users/invite", **invitee, role="TRADER", sc="BIRCH")
    post("alder-admin", "users/invite", **invitee, role="TRADER")
    tick()
    assert [choose_password(mail.outbox[0].body) for _ in range(2)] == [302, 200]
    assert sign_in("NEW", NEW_PASSWORD)[1].status_code == 302
    assert ("alder-admin", "Invited a user", "new") in rows("alder-admin", "audit", "who", "action", "subject")


def test_the_first_administrator_comes_from_the_command_line():
    printed = StringIO()
    call_command("invite_admin", "first", "first@example.org", stdout=printed)
    assert choose_password(printed.getvalue()) == 302
    assert sign_in("first", NEW_PASSWORD)[0].get("/users/").status_code == 200


def test_a_password_can_be_reset_by_mail_and_changed():
    Client().post("/password/reset/", {"email": "alder@example.org"})
    tick()
    choose_password(mail.outbox[0].body)
    client, _ = sign_in(password=NEW_PASSWORD)
    client.post("/password/", {"old_password": NEW_PASSWORD, "new_password1": PASSWORD, "new_password2": PASSWORD})
    assert sign_in()[1].status_code == 302


def test_a_deactivated_user_is_signed_out_and_nobody_changes_their_own_role():
    client, ids = browser("alder"), dict(rows("alder-admin", "users", "username", "id"))
    post("alder-admin", f"users/{ids['alder']}/change", role="TRADER", active=False)
    assert client.get("/bids/").status_code == 302
    assert "Another administrator" in refusal("alder-admin", f"users/{ids['alder-admin']}/change", role="VIEWER")


def test_five_wrong_passwords_lock_the_account_for_a_while_however_it_is_spelled(clock):
    for name in ("alder", "Alder", "ALDER", "aLder", "alDer"):
        sign_in(name, "wrong")
    assert sign_in()[1].status_code == 429
    clock.shift(timedelta(minutes=16))
    assert sign_in()[1].status_code == 302


def turn_on_two_factor(client):
    client.get("/two-factor/")
    page = client.post("/two-factor/", {"code": f"{totp(TOTPDevice.objects.get().bin_key):06}"})
    return page.context["codes"]


def test_a_second_factor_guards_pages_and_api_and_a_recovery_code_works_once(clock):
    codes = turn_on_two_factor(sign_in()[0])
    for expected in (302, 200):
        client, _ = sign_in()
        assert all(
            client.get(url).url.startswith("/two-factor/code/") for url in ("/bids/", "/api/v1/bids/", "/two-factor/")
        )
        assert client.post("/two-factor/code/?next=//example.org/", {"code": codes[0]}).status_code == expected
        clock.shift(timedelta(minutes=1))
    assert (
        client.post(
            "/two-factor/code/?next=//example.org/", {"code": f"{totp(TOTPDevice.objects.get().bin_key):06}"}
        ).url
        == "/"
    )
    assert client.get("/bids/").status_code == 200


def test_a_second_factor_can_be_compulsory(settings):
    settings.REQUIRE_SECOND_FACTOR = True
    client, _ = sign_in()
    assert client.get("/bids/").url.startswith("/two-factor/?")
    turn_on_two_factor(client)
    assert client.get("/bids/").status_code == 200


def test_a_token_is_hashed_expires_can_be_read_only_and_can_be_revoked(clock):
    reader, writer = token_of("alder", read_only="yes"), token_of("alder")
    assert reader.defaults["HTTP_AUTHORIZATION"].removeprefix("Bearer ") not in str(ApiToken.objects.values())
    assert [client.post("/api/v1/notices/read/").status_code for client in (reader, writer)] == [403, 200]
    post("alder", f"tokens/{ApiToken.objects.get(read_only=False).pk}/revoke")
    assert [client.get("/api/v1/bids/").status_code for client in (reader, writer)] == [200, 401]
    clock.shift(timedelta(days=1))
    assert reader.get("/api/v1/bids/").status_code == 401


def token_of(name, **fields):
    secret = browser(name).post("/tokens/create/", {"name": "feed", "days": 1, **fields}).context["done"].secret
    return Client(headers={"Authorization": f"Bearer {secret}"})


def user_id(name):
    return User.objects.get(username=name).pk


def test_correct_app_codes_do_not_count_against_the_recovery_codes(clock):
    codes = turn_on_two_factor(sign_in()[0])
    for _ in range(20):
        clock.shift(timedelta(days=7))
        code = f"{totp(TOTPDevice.objects.get().bin_key):06}"
        assert browser("alder").post("/two-factor/code/", {"code": code}).status_code == 302
    assert browser("alder").post("/two-factor/code/", {"code": codes[0]}).status_code == 302


def test_wrong_codes_of_each_kind_still_slow_down_guessing():
    codes = turn_on_two_factor(sign_in()[0])
    answers = [browser("alder").post("/two-factor/code/", {"code": code}) for code in ("x" * 16, codes[0], "")]
    assert [answer.status_code for answer in answers] == [200, 200, 200]
    assert TOTPDevice.objects.get().throttling_failure_count == 1


def test_a_token_manages_users_only_if_it_was_created_to():
    turn_on_two_factor(sign_in()[0])
    invitee = {"username": "second", "email": "second@example.org", "role": "ISO_ADMIN"}
    calls = {
        "invite": invitee,
        f"{user_id('alder')}/remove-two-factor": {},
        f"{user_id('birch')}/change": {"role": "SC_ADMIN"},
    }
    for client, expected in ((token_of("admin"), 403), (token_of("admin", manages_users="yes"), 200)):
        answers = [client.post(f"/api/v1/users/{path}/", body, "application/json") for path, body in calls.items()]
        assert [answer.status_code for answer in answers] == [expected] * 3
        assert client.get("/api/v1/users/").status_code == 200
    assert rows("admin", "tokens", "manages_users") == [(True,), (False,)]


def test_only_an_administrator_creates_a_token_that_manages_users():
    with pytest.raises(Refused, match="only an administrator"):
        tokens.create_token(actor("alder"), "feed", 1, read_only=False, manages_users=True)


def test_an_invitation_can_be_sent_again_until_it_is_accepted(clock):
    invited = post("alder-admin", "users/invite", username="new", email="new@example.org", role="TRADER")
    clock.shift(timedelta(days=4))
    again = post("alder-admin", f"users/{invited['id']}/resend")
    notices.send_due_mail(actor().now)
    assert [message.to for message in mail.outbox] == [["new@example.org"]] * 2
    assert again["secret"] in mail.outbox[1].body
    assert [choose_password(link) for link in (invited["secret"], again["secret"])] == [200, 302]
    assert "does not apply" in refusal("alder-admin", f"users/{invited['id']}/resend")
    assert ("Sent an invitation again", "new") in rows("alder-admin", "audit", "action", "subject")


def test_an_administrator_removes_a_lost_second_factor_with_its_recovery_codes_and_the_user_is_told():
    turn_on_two_factor(sign_in()[0])
    assert sign_in()[0].get("/bids/").status_code == 302
    post("outsider", f"users/{user_id('alder')}/remove-two-factor", 404)
    post("alder-admin", f"users/{user_id('alder')}/remove-two-factor")
    assert sign_in()[0].get("/bids/").status_code == 200
    assert not StaticToken.objects.exists()
    assert Mail.objects.values_list("to", "subject").get() == ("alder@example.org", "Two-factor sign-in was removed")
    assert ("alder-admin", "Removed two-factor sign-in") in rows("alder-admin", "audit", "who", "action")


def test_an_empty_installation_leads_its_administrator_through_set_up():
    assert "Set up the market" in browser("admin").get("/").content.decode()


def test_forms_are_forgotten_after_a_week_and_idempotency_keys_are_kept(clock):
    for key, days in (("form old", 8), ("form new", 6), ("payment 1", 400)):
        created_at = START - timedelta(days)
        RememberedRequest.objects.create(
            user_id=user_id("alder"), key=key, status=200, answer={}, created_at=created_at
        )
    tick()
    assert sorted(RememberedRequest.objects.values_list("key", flat=True)) == ["form new", "payment 1"]


def set_active(name, is_active):
    post("alder-admin", f"users/{user_id(name)}/change", role="TRADER", active=is_active)


def test_a_deactivated_users_token_stops_working():
    program = token_of("alder")
    assert program.get("/api/v1/bids/").status_code == 200
    set_active("alder", False)
    assert (program.get("/api/v1/bids/").status_code, program.post("/api/v1/notices/read/").status_code) == (401, 401)


def test_only_the_newest_invitation_works():
    first = post("alder-admin", "users/invite", username="new", email="new@example.org", role="TRADER")
    second, third = (post("alder-admin", f"users/{first['id']}/resend") for _ in range(2))
    assert [choose_password(each["secret"]) for each in (first, second, third)] == [200, 200, 302]


def test_an_invitation_dies_with_the_account_and_stays_dead_when_that_is_active_again():
    invited = post("alder-admin", "users/invite", username="new", email="new@example.org", role="TRADER")
    set_active("new", False)
    assert choose_password(invited["secret"]) == 200
    assert "does not apply" in refusal("alder-admin", f"users/{invited['id']}/resend")
    set_active("new", True)
    assert choose_password(invited["secret"]) == 200
    assert choose_password(post("alder-admin", f"users/{invited['id']}/resend")["secret"]) == 302


def test_an_inactive_users_link_for_a_new_password_does_not_work():
    Client().post("/password/reset/", {"email": "alder@example.org"})
    set_active("alder", False)
    assert choose_password(Mail.objects.get().body) == 200


def test_an_administrator_cannot_remove_their_own_second_factor_without_a_code():
    client, _ = sign_in("admin")
    turn_on_two_factor(client)
    page = f"/users/{user_id('admin')}/"
    assert b"remove-two-factor" not in client.get(page).content
    assert b"with a code" in client.post(f"/api/v1{page}remove-two-factor/").content
    assert TOTPDevice.objects.get().confirmed
