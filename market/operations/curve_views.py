"""Who holds reserve with no energy bid curve, in the coming hours and on record (§8.5.3.2)."""

from operator import attrgetter

from market.bidding.blocks import named_hours
from market.menus import COMPLIANCE_MENU
from market.operations.missing_curves import DAYS_LOOKED_BACK, holders_ahead, repeaters
from market.operations.models import MissingCurve
from market.registry.queries import today
from market.registry.views import RESOURCE, SC_OF_RESOURCE
from portal.accounts.actors import Actor
from portal.accounts.roles import COMPLIANCE, MEMBERS
from portal.intake.sheets import grouped_by
from portal.links import list_url
from portal.web.declarations import Card, Col, Item, Listing
from portal.web.site import site
from portal.wording import counted

_ITEMS_SHOWN = 6


def curves_still_missing(actor: Actor) -> Card:
    """For the control room. Each item leads to the form by which the operator enters a curve that is read out."""
    visible = [each for each in holders_ahead(actor.now) if actor.sc in (None, each.sc)]
    items = [
        Item(
            f"{code} ({sc}), {named_hours([each.hour for each in own])} of {day}",
            list_url("energy-bids/add", date=day, hour=",".join(str(each.hour) for each in own), resource=code),
        )
        for (day, code, sc), own in grouped_by(visible, attrgetter("date", "resource", "sc")).items()
    ]
    return Card("Holders with no energy bid curve", items[:_ITEMS_SHOWN], more="/missing-curves/", total=len(items))


def _warnings(actor: Actor) -> list[str]:
    card = curves_still_missing(actor)
    more = f"; and {card.left_out} more" if card.left_out else ""
    return [f"There is still time for {'; '.join(item.text for item in card.items)}{more}."] if card.items else []


site.add(
    Listing(
        "missing-curves",
        "Missing curves",
        MissingCurve,
        MEMBERS,
        menu=COMPLIANCE_MENU,
        intro="Hours that began while a resource held reserve and had no energy bid curve (§8.5.3.2). It is then "
        f"called last. Compliance is told if that happens on more than one day in {DAYS_LOOKED_BACK}.",
        empty="Every holder of reserve has had its curve.",
        columns=[Col("date"), Col("hour"), RESOURCE, SC_OF_RESOURCE],
        filters=("date", "hour", "resource", "sc"),
        warnings=_warnings,
    )
)


@site.card(COMPLIANCE, order=40)
def _repeaters(actor: Actor) -> Card:
    items = [
        Item(code, list_url("missing-curves", resource=code), figure=counted(days, "day"))
        for code, days in repeaters(today(actor.now)).items()
    ]
    empty = f"No holder of reserve has lacked one on more than one of the last {DAYS_LOOKED_BACK} days."
    return Card("Missing energy bid curves", items[:_ITEMS_SHOWN], empty, more="/missing-curves/", total=len(items))
