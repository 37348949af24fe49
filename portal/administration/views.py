"""The pages of users and of the audit log. The other modules of pages are imported here, so that they are declared."""

import django_filters
from django.db.models import QuerySet

from portal.accounts import operations, two_factor
from portal.accounts.actors import Actor
from portal.accounts.models import AuditEntry, User, holds_one_of
from portal.accounts.queries import participant_options
from portal.accounts.roles import ADMINS, ISO_ADMINS, MEMBERS, SC_USERS, STAFF, Role
from portal.administration import notice_views, outbox_views, token_views, webhook_views  # noqa: F401
from portal.files.columns import Column, Email, Flag
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.web.declarations import Action, Col, Done, Listing
from portal.web.menus import ACCOUNT, ADMINISTRATION
from portal.web.site import site

ROLE = Lookup(
    "role",
    options=lambda user: [(role.value, role.label) for role in Role if user.is_iso or role in SC_USERS],
    among=Role.values,
)
_STAFF_DUTIES = {
    Role.OPERATOR: "Runs the markets and real time.",
    Role.COMPLIANCE: "Certifies, tests and sanctions resources.",
    Role.SETTLEMENTS: "Settles days, answers disputes and bills.",
    Role.AUDITOR: "Reads everything, and changes nothing.",
    Role.ISO_ADMIN: "Manages participants, users and settings.",
}


def _invitation(user: User, link: str) -> Done:
    message = f"{user} is invited by e-mail. You can also pass on this link, which works once and for three days."
    return Done(message, id=user.pk, secret=link)


def _invite(actor: Actor, _: None, form: Row) -> Done:
    user, link = operations.invite(
        actor, username=form.username, email=form.email, name=form.name, role=form.role, sc=form.sc
    )
    return _invitation(user, link)


def _changed(user: User) -> Done:
    access = "" if user.is_active else " The account is inactive."
    return Done(f"{user} is now: {user.role_labels}.{access}", id=user.pk)


def _change(actor: Actor, user: User, form: Row) -> Done:
    operations.change_user(actor, user, role=form.role, is_active=form.active)
    return _changed(user)


def _set_roles(actor: Actor, user: User, form: Row) -> Done:
    operations.set_staff_roles(actor, user, [role.value for role in _STAFF_DUTIES if getattr(form, role.lower())])
    return _changed(user)


def _remove_second_factor(actor: Actor, user: User, _: Row) -> Done:
    operations.remove_lost_second_factor(actor, user)
    return Done(f"{user} can sign in without a code, and is told by mail.", id=user.pk)


def _holding(users: QuerySet[User], _: str, role: str) -> QuerySet[User]:
    return users.filter(holds_one_of([role]))


site.add(
    Listing(
        "users",
        "Users",
        User,
        ADMINS | {Role.AUDITOR},
        menu=ADMINISTRATION,
        intro="People join by invitation. A viewer reads, a trader also submits, and an administrator manages users.",
        order=("participant", "username"),
        columns=[
            Col("username"),
            Col("name"),
            Col("email"),
            Col("sc", path="participant"),
            Col("role", "Main role", in_table=False),
            Col("roles", value=lambda user: user.role_labels),
            Col("other_roles", in_table=False),
            Col("active", path="is_active"),
            Col("last_sign_in", path="last_login"),
        ],
        filters=("username", "sc"),
        extra_filters={
            "role": django_filters.ChoiceFilter(label="Role", choices=Role.choices, method=_holding, empty_label="All")
        },
        has_detail=True,
        actions=[
            Action(
                "invite",
                "Invite a user",
                ADMINS,
                _invite,
                fields=[
                    Column("username", length=150),
                    Email("email"),
                    Column("name", default=""),
                    ROLE,
                    Lookup(
                        "sc",
                        "Leave empty for the ISO's own staff.",
                        default=None,
                        options=participant_options,
                        staff_only=True,
                    ),
                ],
            )
        ],
        row_actions=[
            Action(
                "change",
                "Change role or access",
                ADMINS,
                _change,
                fields=[ROLE, Flag("active", "An inactive user cannot sign in, and their tokens stop working.", True)],
                intro="A new role replaces every role that the user holds.",
                shown_to=lambda viewer, user: viewer != user,
                initial=lambda user: {"role": user.role, "active": user.is_active},
            ),
            Action(
                "roles",
                "Choose several roles",
                ISO_ADMINS,
                _set_roles,
                fields=[Flag(role.lower(), duties, default=False) for role, duties in _STAFF_DUTIES.items()],
                intro="A member of staff can do all that any of their roles can, and gets the notices of each.",
                when=lambda user: user.is_iso,
                shown_to=lambda viewer, user: viewer != user,
                initial=lambda user: {role.lower(): role in user.roles for role in _STAFF_DUTIES},
                confirm="Save the roles",
            ),
            Action(
                "resend",
                "Send the invitation again",
                ADMINS,
                lambda actor, user, _: _invitation(user, operations.resend_invitation(actor, user)),
                intro="The earlier link stops working.",
                when=lambda user: user.is_active and not user.has_usable_password(),
            ),
            Action(
                "remove-two-factor",
                "Remove two-factor sign-in",
                ADMINS,
                _remove_second_factor,
                intro="For a user who has lost both their authenticator and their recovery codes.",
                when=two_factor.is_turned_on,
                shown_to=lambda viewer, user: viewer != user,
                dangerous=True,
            ),
        ],
    )
)

site.add(
    Listing(
        "audit",
        "Audit log",
        AuditEntry,
        STAFF | {Role.SC_ADMIN},
        menu=ADMINISTRATION,
        intro="Who changed what, and when. The database refuses to change or delete an entry.",
        columns=[
            Col("at", "When"),
            Col("who"),
            Col("sc", path="participant"),
            Col("action"),
            Col("subject"),
            Col("detail"),
        ],
        filters=("who", "sc", "action", "subject"),
    )
)

site.page("two-factor/", "two-factor", MEMBERS, ACCOUNT, "Two-factor sign-in")(two_factor.set_up)
site.page("two-factor/code/", "two-factor-code", MEMBERS)(two_factor.enter_code)
site.link(ACCOUNT, "Change password", "password", MEMBERS)
site.link(ACCOUNT, "API reference", "api-docs", MEMBERS)
