from django.contrib.auth.signals import user_logged_in
from django.dispatch import receiver
from django.utils import timezone

from portal.accounts.actors import Actor
from portal.accounts.models import User


@receiver(user_logged_in)
def audit_sign_in(user: User, **_: object) -> None:
    Actor(user, timezone.now()).audit("Signed in", user)
