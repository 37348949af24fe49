"""A remedy for a gap."""

from market.clearing.models import Amendment
from market.control.models import Remedy


def loose_ends():
    # A real one needs a published day whose Hour-Ahead markets are open, and the scenario has closed them all.
    amendment = Amendment.objects.current().earliest("pk")
    same = {name: getattr(amendment, name) for name in ("date", "hour", "service", "mw", "receipt")}
    Remedy.objects.create(kind=Remedy.Kind.AMENDMENT, region=amendment.zone, added_mw=0, **same)
