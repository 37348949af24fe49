import re
from collections.abc import Collection

from django.conf import settings
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX, make_password
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse
from django.utils.http import urlsafe_base64_encode
from django_otp import devices_for_user

from portal.accounts import notices
from portal.accounts.actors import Actor
from portal.accounts.models import Participant, User
from portal.accounts.roles import SC_USERS, STAFF, Role
from portal.db.locks import lock
from portal.refusals import Refused


def _check_role(role: str, sc: str | None) -> None:
    if sc and role not in SC_USERS:
        raise Refused("a participant's user must be a viewer, a trader or an SC administrator", "role")
    if not sc and role in SC_USERS:
        raise Refused("an SC role needs a participant", "role")


@transaction.atomic
def invite(actor: Actor, username: str, email: str, name: str, role: str, sc: str | None) -> tuple[User, str]:
    """The user, and the link at which they choose a password."""
    if actor.sc and sc not in (None, actor.sc):
        raise Refused("you can only invite users of your own SC", "sc")
    sc = actor.sc or sc
    username = username.lower()
    if sc and not Participant.objects.filter(pk=sc).exclude(kind=Participant.Kind.ISO).exists():
        raise Refused(f"{sc} is not a participant", "sc")
    _check_role(role, sc)
    if not re.fullmatch(r"[\w.@+-]{1,150}", username) or username != User.normalize_username(username):
        raise Refused("use only letters, digits and . @ + - _", "username")
    lock("users")
    if User.objects.filter(username=username).exists():
        raise Refused(f"{username} is taken", "username")
    user = User(username=username, email=email, name=name, role=role, participant_id=sc)
    user.set_unusable_password()
    user.save()
    actor.audit("Invited a user", username, f"{user.role_labels} {sc or ''}".strip())
    return user, send_invitation(actor, user)


def send_invitation(actor: Actor, user: User) -> str:
    """Only the newest link works."""
    if not user.is_active:
        raise Refused("This account is inactive. Make it active first.")
    if not _cancel_invitations(user):
        raise Refused("This user has already chosen a password, and can reset it from the sign-in page.")
    arguments = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    link = settings.SITE_URL + reverse("password_reset_confirm", args=arguments)
    body = (
        f"{actor.name} has invited you to Headroom as {user.username}. Choose a password within three days:\n\n{link}"
    )
    notices.post([user.email], "Your invitation to Headroom", body, actor.now)
    return link


def _cancel_invitations(user: User) -> bool:
    """Whether the user was still only invited. A link is signed with the random text that stands for no password."""
    no_password = make_password(None)
    invited = User.objects.filter(pk=user.pk, password__startswith=UNUSABLE_PASSWORD_PREFIX)
    if not invited.update(password=no_password):
        return False
    user.password = no_password
    return True


@transaction.atomic
def resend_invitation(actor: Actor, user: User) -> str:
    """Whoever is given the link can become the user, so the audit log records who asked for it."""
    link = send_invitation(actor, user)
    actor.audit("Sent an invitation again", user)
    return link


@transaction.atomic
def change_user(actor: Actor, user: User, role: str, is_active: bool) -> None:
    """A role that the user does not hold replaces all that they do, so nobody keeps a power by an oversight."""
    _check_role(role, user.participant_id)
    other_roles = user.roles - {role} if role in user.roles else ()
    _change(actor, user, role=role, other_roles=other_roles, is_active=is_active)


@transaction.atomic
def set_staff_roles(actor: Actor, user: User, roles: Collection[str]) -> None:
    if not user.is_iso or not STAFF.issuperset(roles):
        raise Refused("Only the ISO's staff can hold several roles, and each must be one of the ISO's.")
    if not roles:
        raise Refused("Choose at least one role. To end someone's access, make their account inactive.")
    main = user.role if user.role in roles else next(role.value for role in Role if role in roles)
    _change(actor, user, role=main, other_roles=set(roles) - {main}, is_active=user.is_active)


def _change(actor: Actor, user: User, role: str, other_roles: Collection[str], is_active: bool) -> None:
    if user == actor.user:
        raise Refused("Another administrator must change your own account.")
    old_roles = user.roles
    was_active = user.is_active
    user.role = role
    user.other_roles = " ".join(sorted(other_roles))
    user.is_active = is_active
    user.save(update_fields=["role", "other_roles", "is_active"])
    if not is_active:
        _cancel_invitations(user)
    roles = f"{' + '.join(sorted(old_roles))} to {' + '.join(sorted(user.roles))}"
    actor.audit("Changed a user", user, f"role {roles}; active {was_active} to {is_active}")
    if user.roles != old_roles and user.is_active and user.has_usable_password():
        body = f"{actor.name} changed the roles of {user}. They are now: {user.role_labels}."
        notices.post([user.email], "Your roles in Headroom have changed", body, actor.now)


def remove_lost_second_factor(actor: Actor, user: User) -> None:
    """No code is asked for, so a stolen session or token must not be able to do this to its own user."""
    if user == actor.user:
        raise Refused("Remove your own under Two-factor sign-in, with a code, or ask another administrator.")
    remove_second_factor(actor, user)


@transaction.atomic
def remove_second_factor(actor: Actor, user: User) -> None:
    for device in devices_for_user(user, confirmed=None):
        device.delete()
    actor.audit("Removed two-factor sign-in", user)
    notices.post([user.email], "Two-factor sign-in was removed", f"{actor.name} removed it from {user}.", actor.now)
