from dataclasses import astuple, replace

from market.bulletins import operations, queries
from market.bulletins.models import Bulletin
from market.menus import MARKET, OPERATIONS
from market.registry import columns
from market.registry.queries import today
from market.registry.views import SC_OF_RESOURCE, sheet_listing
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, ISO_ADMINS, MEMBERS, OPERATORS, SC_USERS, TRADERS
from portal.files.columns import Column
from portal.files.form_columns import Prose
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, Preview
from portal.web.reports import Report
from portal.web.site import site
from portal.wording import counted

RECENT = 7 * DAY


def _publish(actor: Actor, _: None, form: Row) -> Done:
    bulletin = operations.publish(actor, form.subject, form.body)
    return Done(f"Published, and sent to {counted(len(operations.readers(actor)), 'SC')}.", id=bulletin.pk)


def _preview(actor: Actor, _: None, form: Row) -> Preview:
    scs = counted(len(operations.readers(actor)), "SC")
    return Preview([f"Anyone can read it without signing in, and it goes to {scs}. It cannot be edited afterwards."])


site.add(
    Listing(
        "bulletins",
        "Bulletins",
        Bulletin,
        EVERYONE,
        menu=MARKET,
        intro="What the ISO tells the whole market. Every change of a setting makes one.",
        empty="No bulletin matches.",
        columns=[Col("at", "Published"), Col("subject", style="prose"), Col("body", "Message")],
        filters=("subject",),
        has_detail=True,
        actions=[
            Action(
                "publish",
                "Publish a bulletin",
                OPERATORS | ISO_ADMINS,
                _publish,
                fields=[Column("subject"), Prose("body")],
                preview=_preview,
            )
        ],
    )
)

sheet_listing(
    "disclosures",
    "Disclose an award",
    more=[SC_OF_RESOURCE],
    menu=OPERATIONS,
    intro="A System Unit's SC tells the ISO how each award lies on the unit's parts (§8.5.5).",
    empty="No disclosure matches.",
    filters=("date", "hour", "resource", "sc", "service"),
    default_filters=lambda actor: {"date_from": today(actor.now)},
    buttons=[Button("What is missing?", "/undisclosed/", MEMBERS)],
)


def _undisclosed(actor: Actor, form: Row) -> list[tuple[object, ...]]:
    days = [form.date] if form.date else queries.days_to_disclose(actor.now)
    return [(*astuple(each), day) for day in days for each in queries.undisclosed(day, actor.sc)]


Report(
    "undisclosed",
    "Awards not yet disclosed",
    MEMBERS,
    fields=[replace(columns.DATE, default=None, help="Empty for today and every later day that is published.")],
    defaults=lambda actor: {},
    header=("resource", "hour", "service", "held_mw", "disclosed_mw", "date"),
    rows=_undisclosed,
    intro="Where what a System Unit holds differs from what is disclosed of its parts.",
    empty="Nothing is left to disclose on the chosen day or, with none chosen, from today on.",
    links={"resource": lambda row: list_url("disclosures", date=row[5], resource=row[0])},
).add()


@site.card(SC_USERS, order=60)
def recent_bulletins(actor: Actor) -> Card | None:
    recent = Bulletin.objects.filter(at__gte=actor.now - RECENT).order_by("-pk")
    items = [Item(each.subject, detail_url("bulletins", each.pk)) for each in recent[:3]]
    return Card("Bulletins", items, more="/bulletins/", total=recent.count()) if items else None


@site.card(TRADERS, order=32)
def awards_to_disclose(actor: Actor) -> Card | None:
    items = []
    for day in queries.days_to_disclose(actor.now):
        gaps = queries.undisclosed(day, actor.sc)
        for code, service in sorted({(each.resource, each.service) for each in gaps}):
            link = list_url("disclosures/add", date=day, resource=code, service=service)
            items.append(Item(f"{code} {service} on {day}", link, "To do"))
    return Card("Awards to disclose", items[:8], more="/undisclosed/", total=len(items)) if items else None
