"""The pages on which Compliance and the SC see breaches of power factor, and the bands that they are judged by."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from market.menus import COMPLIANCE_MENU
from market.operations import sheets  # noqa: F401
from market.operations.power_factor import breaches
from market.operations.reactive import LOAD_BAND, UNIT_BAND
from market.registry import columns
from market.registry.queries import today
from market.registry.views import SC_OF_RESOURCE, sheet_listing
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import COMPLIANCE, MEMBERS
from portal.files.columns import Day
from portal.files.reader import Row
from portal.links import list_url
from portal.refusals import Refused
from portal.web.declarations import Button, Card, Item
from portal.web.reports import Report
from portal.web.site import site
from portal.wording import counted

_MOST_DAYS = 31
_ITEMS_SHOWN = 6


def _last_week(actor: Actor) -> dict[str, date]:
    return {"date_from": today(actor.now) - 7 * DAY, "date_to": today(actor.now)}


def _rows(actor: Actor, form: Row) -> Iterator[Sequence[object]]:
    if not 0 <= (form.date_to - form.date_from).days < _MOST_DAYS:
        raise Refused(f"must be on or after the first day, and within {_MOST_DAYS} days of it", "date_to")
    where = {name: value for name, value in (("resource__sc", actor.sc), ("resource", form.resource)) if value}
    for each in breaches(form.date_from, form.date_to, **where):
        side = "lagging" if each.mvarh > 0 else "leading"
        yield (
            *(each.date, each.hour, each.resource, each.sc, str(each.finding)),
            f"{each.power_factor:.3f} {side}" if each.mvarh else "1.000",
            f"{each.band.lagging:.3f} lagging to {each.band.leading:.3f} leading",
            *(each.mwh, each.mvarh, each.ordered_mvarh),
        )


Report(
    "power-factor",
    "Power factor",
    MEMBERS,
    [Day("date_from"), Day("date_to"), replace(columns.RESOURCE, default=None)],
    _last_week,
    ("date", "hour", "resource", "sc", "finding", "power_factor", "band", "mwh", "reactive", "ordered"),
    _rows,
    f"A load must stay between {LOAD_BAND.lagging} lagging and {LOAD_BAND.leading} leading. A unit must follow the "
    f"operator's orders of MVAr within {UNIT_BAND.lagging} lagging and {UNIT_BAND.leading} leading (§8.2.3.4). Only "
    "readings with reactive energy are judged, and no money follows.",
    "No breach on these days.",
    units={"reactive": "MVArh", "ordered": "MVArh"},
    links={"resource": lambda row: list_url("meter", date=row[0], hour=row[1], resource=row[2])},
).add(COMPLIANCE_MENU)

sheet_listing(
    "power_factor_bands",
    "Give a band or an exemption",
    more=[SC_OF_RESOURCE],
    form_defaults=lambda actor: {"valid_from": today(actor.now)},
    menu=COMPLIANCE_MENU,
    intro="Where rows overlap, the one that starts last counts. To end one, give it a last day.",
    empty="Every resource has the tariff's band.",
    filters=("resource", "sc"),
    buttons=[Button("Breaches", "/power-factor/", MEMBERS)],
)


@site.card(COMPLIANCE, order=30)
def _breaches_of_the_week(actor: Actor) -> Card:
    hours = Counter(each.resource for each in breaches(*_last_week(actor).values()))
    items = [
        Item(code, list_url("power-factor", resource=code, **_last_week(actor)), figure=counted(count, "hour"))
        for code, count in hours.most_common(_ITEMS_SHOWN)
    ]
    return Card("Power factor", items, "No breach in the last week.", more="/power-factor/", total=len(hours))
