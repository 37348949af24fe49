"""A new market starts with its safeguards on. A case that is loaded into it keeps the defaults that it was made for."""

from collections.abc import Container

from market.registry.models import Setting, Zone
from market.rules.safeguards import SAFEGUARDS
from portal.accounts.actors import Actor
from portal.intake.models import Submission
from portal.refusals import Fault
from settlement.cases.reading import file_fault


def _is_untouched() -> bool:
    return not Zone.objects.exists() and not Submission.objects.filter(sheet="rules").exists()


def turn_safeguards_on(actor: Actor) -> None:
    """It does nothing once the market has a zone, or somebody has chosen a setting."""
    if _is_untouched() and not Setting.objects.exists():
        for name in SAFEGUARDS:
            Setting.objects.create(name=name, value="yes")
            actor.audit("Added a setting", name, "yes")


def make_way_for_case(actor: Actor, named: Container[str]) -> list[Fault]:
    """Take the starting safeguards away again, and warn of each that is not among the settings `named` by the case."""
    if not _is_untouched():
        return []
    starting = Setting.objects.filter(name__in=SAFEGUARDS)
    lost = [name for name in starting.order_by("name").values_list("name", flat=True) if name not in named]
    starting.delete()
    for name in lost:
        actor.audit("Removed a setting", name, "The case that was loaded does not set it.")
    return [
        file_fault("rules.csv", f"does not set {name}, so it is now off; turn it on under Settings") for name in lost
    ]
