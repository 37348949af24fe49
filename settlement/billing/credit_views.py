"""Collateral and exposure."""

from collections.abc import Sequence
from decimal import Decimal

from market.registry.queries import today
from market.registry.views import sheet_listing
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS
from portal.files.reader import Row
from portal.links import list_url
from portal.web.declarations import Button, Card, Col, Item, Values
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.billing import collateral
from settlement.billing.exposure import Exposure, exposures

_SHOWN_AT_HOME = 6


def exposure_table(found: Sequence[Exposure], title: str = "", is_linked: bool = False) -> Table:
    rows = [
        (
            Cell(each.sc, link=list_url("ledger", sc=each.sc) if is_linked else ""),
            Cell(each.status, is_badge=True),
            *_figures(each),
        )
        for each in found
    ]
    sums = [sum(filter(None, column), ZERO) for column in zip(*map(_figures, found), strict=True)]
    return Table(
        (
            "SC",
            "Status",
            "Exposure ($)",
            "Collateral ($)",
            "Unpaid invoices ($)",
            "Not yet billed ($)",
            "Unsettled days ($)",
            "Trades sold ($)",
        ),
        rows,
        title=title,
        totals=["Total", "", *sums] if len(found) > 1 else (),
    )


def _figures(each: Exposure) -> tuple[Decimal | None, ...]:
    return each.total, each.collateral, each.unpaid_invoices, each.not_yet_billed, each.unsettled_days, each.trades_sold


def exposure_record(each: Exposure) -> Values:
    return {**each._asdict(), "exposure": each.total, "status": each.status}


def _exposure(actor: Actor, form: Row) -> Content:
    found = exposures(today(actor.now), [actor.sc] if actor.sc else None)
    return Content(
        [exposure_table(found, is_linked=not actor.sc)],
        results=lambda: [exposure_record(each) for each in found],
        buttons=[Button("Record collateral", list_url("collateral/add"), SETTLEMENTS)],
    )


def add_pages() -> None:
    sheet_listing(
        "collateral",
        "Record collateral",
        more=[Col("drawn", unit="$", total=True), Col("left", unit="$", total=True)],
        intro="Security that an SC has posted, such as a deposit or a letter of credit. Settlements can draw on it "
        "from an unpaid invoice.",
        empty="No collateral is recorded.",
        rows=collateral.with_draws,
        filters=("sc",),
    )
    Page(
        "exposure",
        "Exposure",
        MEMBERS,
        _exposure,
        intro="What an SC would owe if it stopped trading now; a negative amount is owed to it. A day that has begun "
        "and is not settled counts as the mean of its last seven statements, and the trades that it has sold for "
        "unsettled days count at the latest rates. The status is Warning above 80% of its collateral, and Short above "
        "100%.",
    ).add()


@site.card(SETTLEMENTS, order=48)
def largest_exposures(actor: Actor) -> Card:
    found = [each for each in exposures(today(actor.now)) if each.total > 0]
    items = [
        Item(
            each.sc if each.collateral is None else f"{each.sc}, against {money(each.collateral)}",
            list_url("ledger", sc=each.sc),
            each.status,
            money(each.total),
        )
        for each in found[:_SHOWN_AT_HOME]
    ]
    return Card("Exposure", items, "No SC owes anything.", list_url("exposure"), total=len(found))
