import pytest

from portal.accounts import notices
from portal.accounts.models import Mail, User
from portal.accounts.roles import Role
from tests.world import actor, browser, inbox, post, refusal, rows

pytestmark = pytest.mark.usefixtures("market")


def page_of(name):
    return f"users/{User.objects.get(username=name).pk}"


def roles_of(name):
    return User.objects.get(username=name).roles


def test_a_member_of_staff_does_the_work_and_gets_the_notices_of_each_role_held():
    assert browser("operator").get("/invoices/issue/").status_code == 403
    post("admin", f"{page_of('operator')}/roles", operator=True, settlements=True)
    statuses = [browser("operator").get(url).status_code for url in ("/markets/close-day/", "/invoices/issue/")]
    assert (statuses, browser("operator").get("/users/").status_code) == ([200, 200], 403)
    for role in ("OPERATOR", "SETTLEMENTS", "COMPLIANCE"):
        notices.notify_staff(actor(), role, f"For {role}")
    assert inbox("operator").split() == ["For", "SETTLEMENTS", "For", "OPERATOR"]
    assert [mail.subject for mail in Mail.objects.filter(to="operator@example.org").order_by("pk")] == [
        "Your roles in Headroom have changed",
        "For OPERATOR",
        "For SETTLEMENTS",
    ]
    assert rows("admin", "users", "username", "role", role="SETTLEMENTS") == [
        ("operator", "OPERATOR"),
        ("settlements", "SETTLEMENTS"),
    ]
    assert rows("auditor", "audit", "detail", action="Changed a user") == [
        ("role OPERATOR to OPERATOR + SETTLEMENTS; active True to True",)
    ]


def test_the_main_role_can_be_taken_away_and_a_new_single_role_replaces_all():
    post("admin", f"{page_of('operator')}/roles", compliance=True, settlements=True)
    post("admin", f"{page_of('operator')}/change", role="COMPLIANCE", active=False)
    assert roles_of("operator") == {"COMPLIANCE", "SETTLEMENTS"}
    post("admin", f"{page_of('operator')}/change", role="AUDITOR")
    assert roles_of("operator") == {"AUDITOR"}


def test_nobody_gains_a_role_by_their_own_hand_or_as_an_scs_user():
    assert "Another administrator" in refusal("admin", f"{page_of('admin')}/roles", iso_admin=True, operator=True)
    assert "does not apply" in refusal("admin", f"{page_of('alder')}/roles", operator=True)
    assert "at least one role" in refusal("admin", f"{page_of('operator')}/roles")


def test_no_roles_code_is_part_of_anothers():
    assert [(one, other) for one in Role.values for other in Role.values if one != other and one in other] == []
