"""The advisory results of a congested day: the prices for everyone, and each SC's own awards."""

from collections import defaultdict
from datetime import date

from market.bidding.blocks import named_hours
from market.bidding.models import Advisory
from market.clearing.advisory import advisory_awards, revisable_hours, unended_advisories
from market.clearing.announcements import explanation
from market.clearing.models import Auction, Outcome
from market.hours import hour_columns
from market.registry import columns
from market.registry.queries import time_zone, today
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, TRADERS
from portal.files.reader import Row
from portal.links import list_url
from portal.web.access import may
from portal.web.declarations import Banner, Button, Values
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Note
from portal.web.worked_pages import Content, Page
from portal.wording import moment


def _latest_day(actor: Actor) -> Values:
    latest = Advisory.objects.order_by("pk").last()
    return {"date": latest.date if latest else today(actor.now) + DAY}


def _in_service_order(item: tuple[tuple[str, str], object]) -> tuple[str, int]:
    (name, service), _ = item
    return name, AUCTIONED.index(service)


def _matrix(actor: Actor, day: date, heading: str, label: str, lines: list[Line], value_name: str) -> Matrix:
    return Matrix(
        heading,
        hour_columns(day, actor.now, time_zone()),
        labels=[label, "service"],
        lines=lines,
        value_name=value_name,
        hour_totals=False,
        line_totals=False,
        legend={"bad": "Short"}
        if value_name == "price"
        else {"warn": "It won less than it offered, in a congested hour"},
        empty="There are none.",
    )


def _prices(actor: Actor, advisory: Advisory) -> Matrix:
    cells: dict[tuple[str, str], dict[int, Cell]] = defaultdict(dict)
    for row in Auction.objects.filter(run=advisory.run):
        if row.price is not None or row.shortfall_mw:
            cells[row.region, row.service][row.hour] = Cell(
                row.price,
                tone="bad" if row.shortfall_mw else "",
                note=f"{row.bought_mw} MW bought, {row.shortfall_mw} MW short.",
                more={"bought_mw": row.bought_mw, "shortfall_mw": row.shortfall_mw, "is_binding": False},
            )
    lines = [Line(place, by_hour, places=2) for place, by_hour in sorted(cells.items(), key=_in_service_order)]
    heading = f"Advisory prices of {advisory.date}, in $/MW: not binding"
    return _matrix(actor, advisory.date, heading, label="region", lines=lines, value_name="price")


def _own_awards(actor: Actor, advisory: Advisory, revisable: list[int]) -> Matrix:
    """A row that won nothing is there too, with the reason."""
    cells: dict[tuple[str, str], dict[int, Cell]] = defaultdict(dict)
    awards = {(row.hour, row.resource_id, row.service): row for row in advisory_awards(advisory, actor.sc)}
    for row in Outcome.objects.filter(run=advisory.run, resource__sc=actor.sc):
        award = awards.pop((row.hour, row.resource_id, row.service), None)
        mw = award.mw if award else ZERO
        why = explanation(row)
        cells[row.resource_id, row.service][row.hour] = Cell(
            mw,
            tone="warn" if mw < row.offered_mw and row.hour in revisable else "",
            note=why,
            more={"price": award.price if award else None, "explanation": why},
        )
    for (hour, code, service), award in awards.items():
        cells[code, service][hour] = Cell(award.mw, more={"price": award.price, "explanation": ""})
    may_bid = may(actor.user, TRADERS)
    lines = [
        Line([Cell(code, list_url("grid", date=advisory.date, resource=code) if may_bid else ""), service], by_hour)
        for (code, service), by_hour in sorted(cells.items(), key=_in_service_order)
    ]
    heading = f"Your advisory awards of {advisory.date}, in MW: not binding"
    return _matrix(actor, advisory.date, heading, label="resource", lines=lines, value_name="mw")


def _content(actor: Actor, form: Row) -> Content:
    advisory = Advisory.objects.filter(date=form.date).order_by("pk").last()
    if advisory is None:
        return Content([Note(f"{form.date} has had no advisory clearing.")])
    is_open = not advisory.ended_at and actor.now < advisory.ends_at
    hours = revisable_hours(form.date)
    if is_open:
        state = Note(f"The congested {named_hours(hours)} can be revised until {moment(advisory.ends_at)}.", "warn")
    else:
        link = list_url("prices", date=form.date)
        state = Note("The time for revisions has ended.", "warn", link, link_text="See the binding prices")
    summary = {"is_binding": False, "is_open": is_open, "ends_at": advisory.ends_at, "hours": hours}
    buttons = [Button("Revise in the grid", list_url("grid", date=form.date), TRADERS)] if is_open else []
    if not advisory.shown_at:
        waiting = "The advisory results are being worked out." if is_open else "No advisory result was shown."
        return Content([state, Note(waiting)], summary=summary, buttons=buttons)
    prices = _prices(actor, advisory)
    if not actor.sc:
        return Content([state, prices], summary=summary, buttons=buttons)
    awards = _own_awards(actor, advisory, hours)
    return Content(
        [state, awards, prices], export=prices, summary=summary | {"awards": awards.results()}, buttons=buttons
    )


ADVISORY_PAGE = Page(
    "advisory",
    "Advisory results",
    EVERYONE,
    _content,
    fields=[columns.DATE],
    defaults=_latest_day,
    intro="Where the ISO allows revisions, a day with a congested hour is first cleared advisorily. Nothing is "
    "settled from that result. In the congested hours, SCs may then lower a price, raise MW or change a schedule.",
)


def revision_banners(actor: Actor) -> list[Banner]:
    return [
        Banner(
            f"Advisory results for {each.date} are out. Revise its congested hours until {moment(each.ends_at)}.",
            list_url("grid", date=each.date),
        )
        for each in unended_advisories().filter(shown_at__isnull=False, ends_at__gt=actor.now)
    ]
