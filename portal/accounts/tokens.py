"""API tokens. Only a token's hash is stored, so it is shown once."""

import secrets
from datetime import timedelta
from hashlib import sha256

from django.db import transaction
from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS
from rest_framework.request import Request

from portal.accounts.actors import Actor
from portal.accounts.models import ApiToken, User
from portal.accounts.roles import ADMINS
from portal.refusals import Refused

USERS_API = "/api/v1/users/"


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


@transaction.atomic
def create_token(actor: Actor, name: str, days: int, read_only: bool, manages_users: bool = False) -> str:
    if manages_users and not actor.person.roles & ADMINS:
        raise Refused("only an administrator's token can manage users", "manages_users")
    if manages_users and read_only:
        raise Refused("a read-only token cannot manage users", "manages_users")
    secret = f"hr_{secrets.token_urlsafe(32)}"
    ApiToken.objects.create(
        user=actor.person,
        name=name,
        digest=_digest(secret),
        read_only=read_only,
        manages_users=manages_users,
        created_at=actor.now,
        expires_at=actor.now + timedelta(days),
    )
    actor.audit("Created an API token", name, "It may manage users." if manages_users else "")
    return secret


@transaction.atomic
def revoke_token(actor: Actor, token: ApiToken) -> None:
    ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=actor.now)
    actor.audit("Revoked an API token", token.name)


class TokenAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[User, ApiToken] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        live = ApiToken.objects.filter(revoked_at=None, expires_at__gt=timezone.now(), user__is_active=True)
        token = live.select_related("user").filter(digest=_digest(secret.strip())).first()
        if token is None:
            raise AuthenticationFailed("The token is unknown, expired or revoked.")
        if token.read_only and request.method not in SAFE_METHODS:
            raise PermissionDenied("This token is read-only.")
        changes_users = request.path_info.startswith(USERS_API) and request.method not in SAFE_METHODS
        if changes_users and not token.manages_users:
            raise PermissionDenied("This token may not manage users. An administrator can create one that may.")
        return token.user, token

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
