from dataclasses import dataclass

from portal.accounts import tokens
from portal.accounts.actors import Actor
from portal.accounts.models import ApiToken
from portal.accounts.roles import ADMINS, MEMBERS, Roles
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row
from portal.web.declarations import Action, Col, Done, Listing
from portal.web.menus import ACCOUNT
from portal.web.site import site


@dataclass(frozen=True)
class _AdministratorsFlag(Flag):
    offered_to: Roles = ADMINS


def _create(actor: Actor, _: None, form: Row) -> Done:
    secret = tokens.create_token(
        actor, name=form.name, days=form.days, read_only=form.read_only, manages_users=form.manages_users
    )
    return Done("Copy the token now: it is not shown again.", secret=secret)


def _manages_users(token: ApiToken) -> bool:
    return token.manages_users and not token.read_only and bool(token.user.roles & ADMINS)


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
                _create,
                fields=[
                    Column("name", "What it is for."),
                    Number("days", "Until it expires.", default=90, places=0, least=1, most=366),
                    Flag("read_only", default=False),
                    _AdministratorsFlag(
                        "manages_users", "Lets it invite and change users, and remove a second factor.", default=False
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
