from django.db.models.signals import post_save
from django.dispatch import receiver

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import ISO_ADMINS
from settlement.cases.new_market import turn_safeguards_on


@receiver(post_save, sender=User)
def start_market(instance: User, created: bool, raw: bool, **_: object) -> None:
    """A market begins with its first administrator. A throwaway database for a case never has one."""
    if created and not raw and instance.role in ISO_ADMINS:
        turn_safeguards_on(Actor.system("new market"))
