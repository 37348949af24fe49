from typing import Any

from portal.accounts import notices, operations, tokens, two_factor
from portal.accounts.actors import Actor
from portal.accounts.models import ApiToken, AuditEntry, Notice, User
from portal.accounts.queries import participant_options
from portal.accounts.roles import ADMINS, MEMBERS, SC_USERS, STAFF, Role
from portal.files.columns import Column, Email, Flag, Number
from portal.files.form_columns import Lookup
from portal.web.declarations import Action, Col, Done, Listing
from portal.web.menus import ACCOUNT, ADMINISTRATION
from portal.web.site import site

ROLE = Lookup(
    "role",
    options=lambda user: [(role.value, role.label) for role in Role if user.is_iso or role in SC_USERS],
    among=Role.values,
)


def _invitation(user: User, link: str) -> Done:
    message = f"{user} is invited by e-mail. You can also pass on this link, which works once and for three days."
    return Done(message, id=user.pk, secret=link)


def _manages_users(token: ApiToken) -> bool:
    return token.manages_users and not token.read_only and bool(token.user.roles & ADMINS)


def _invite(actor: Actor, _: None, form: Any) -> Done:
    return _invitation(*operations.invite(actor, form.username, form.email, form.name, form.role, form.sc))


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
            Col("role"),
            Col("active", path="is_active"),
            Col("last_sign_in", path="last_login"),
        ],
        filters=("username", "sc", "role"),
        has_detail=True,
        actions=[
            Action(
                "invite",
                "Invite a user",
                ADMINS,
                _invite,
                [
                    Column("username", length=150),
                    Email("email"),
                    Column("name", default=""),
                    ROLE,
                    Lookup(
                        "sc", "Leave empty for the ISO's own staff.", None, options=participant_options, staff_only=True
                    ),
                ],
            )
        ],
        row_actions=[
            Action(
                "change",
                "Change role or access",
                ADMINS,
                lambda actor, user, form: operations.change_user(actor, user, form.role, form.active),
                [ROLE, Flag("active", "An inactive user cannot sign in, and their tokens stop working.", True)],
                initial=lambda user: {"role": user.role, "active": user.is_active},
            ),
            Action(
                "resend",
                "Send the invitation again",
                ADMINS,
                lambda actor, user, _: _invitation(user, operations.resend_invitation(actor, user)),
                when=lambda user: not user.has_usable_password(),
            ),
            Action(
                "remove-two-factor",
                "Remove two-factor sign-in",
                ADMINS,
                lambda actor, user, _: operations.remove_second_factor(actor, user),
                intro="For a user who has lost both their authenticator and their recovery codes.",
                when=lambda user: user.totpdevice_set.filter(confirmed=True).exists(),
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


site.add(
    Listing(
        "notices",
        "Inbox",
        Notice,
        MEMBERS,
        columns=[Col("at", "When"), Col("subject", link=lambda notice: notice.link), Col("body", "Message")],
        filters=("subject",),
        row_class=lambda user, notice: "unread" if notice.pk > user.last_notice_read else "",
        empty="No notices yet.",
        actions=[
            Action(
                "read", "Mark all as read", MEMBERS, lambda actor, *_: notices.mark_read(actor.person), one_click=True
            )
        ],
    )
)

site.add(
    Listing(
        "tokens",
        "API tokens",
        ApiToken,
        MEMBERS,
        menu=ACCOUNT,
        rows=lambda rows: rows.select_related("user"),
        empty="You have no tokens.",
        intro="A token lets a program act as you. Send it as “Authorization: Bearer …”. An administrator's token "
        "manages users only if it was created to. Those created before release 1.1.0 still can: replace any that "
        "need not.",
        columns=[
            Col("name"),
            Col("read_only"),
            Col("manages_users", value=_manages_users),
            Col("created_at"),
            Col("expires_at"),
            Col("revoked_at"),
        ],
        actions=[
            Action(
                "create",
                "Create a token",
                MEMBERS,
                lambda actor, _, form: Done(
                    "Copy the token now: it is not shown again.",
                    secret=tokens.create_token(actor, form.name, form.days, form.read_only, form.manages_users),
                ),
                [
                    Column("name", "What it is for."),
                    Number("days", "Until it expires.", 90, places=0, least=1, most=366),
                    Flag("read_only", default=False),
                    Flag(
                        "manages_users",
                        "Lets an administrator's token invite and change users, and remove a second factor.",
                        False,
                    ),
                ],
                in_api=False,  # A stolen token must not be able to renew itself.
            )
        ],
        row_actions=[
            Action(
                "revoke",
                "Revoke",
                MEMBERS,
                lambda actor, token, _: tokens.revoke_token(actor, token),
                when=lambda token: not token.revoked_at,
                one_click=True,
            )
        ],
    )
)

site.page("two-factor/", "two-factor", MEMBERS, ACCOUNT, "Two-factor sign-in")(two_factor.set_up)
site.page("two-factor/code/", "two-factor-code", MEMBERS)(two_factor.enter_code)
site.link(ACCOUNT, "Change password", "password", MEMBERS)
site.link(ACCOUNT, "API reference", "api-docs", MEMBERS)
