"""The switches that make the tariff work as it was meant to, and what a market risks while one is off."""

from market.rules.records import Resource
from market.rules.settings import Settings
from market.rules.terms import ResourceKind

SAFEGUARDS = {
    "bind_schedules": "an SC can schedule load, exports or on-demand obligations that never exist, and be paid for "
    "energy that nobody supplied or drive up the price of reserve. The other SCs pay for it.",
    "check_room": "the ISO buys and counts on reserve that a known outage or the energy schedule leaves no room to "
    "deliver.",
    "settle_orders": "an SC that follows the ISO's orders is charged or loses pay as if it had deviated, so it has a "
    "reason to ignore them.",
    "limit_self_provision": "an SC can self-provide more than a zone or an intertie can carry, and the ISO counts on "
    "reserve that could not reach the load.",
    "warn_again": "a resource that is disqualified from one service starts with a clean record in its others, and can "
    "fail once more for only a warning.",
}
"""A new market starts with each of these on."""


def risks(settings: Settings) -> dict[str, str]:
    """A sentence for each safeguard that is off, by the name of its setting."""
    return {name: f"While {name} is off, {risk}" for name, risk in SAFEGUARDS.items() if not getattr(settings, name)}


def is_never_idle(resource: Resource) -> bool:
    """Under `bind_schedules` a load always needs a reading, or an SC could hide demand by scheduling none."""
    return resource.kind == ResourceKind.LOAD and resource.is_metered
