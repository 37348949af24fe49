"""The page of the check before a gate."""

from market.bidding.blocks import hour_ranges, named_hours
from market.desk.gate_check import GateCheck
from market.desk.queries import day_to_bid, open_markets
from market.registry import columns
from market.rules.terms import MARKET_NAMES, Market
from portal.accounts.actors import Actor
from portal.accounts.roles import TRADERS
from portal.files.reader import Row
from portal.links import list_url
from portal.web.declarations import Button
from portal.web.parts import Cell, Note, Table
from portal.web.worked_pages import Content, Page
from portal.wording import counted


def check_before_the_gate(actor: Actor, form: Row) -> Content:
    market = Market(form.market)
    name = f"the {MARKET_NAMES[market]} market of {form.date}"
    buttons = [Button("Bid the portfolio", list_url("grid", date=form.date, market=market), TRADERS)]
    hours = [hour for hour, open_market in open_markets(actor, form.date).items() if open_market == market]
    if not hours:
        return Content([Note(f"No hour of {name} is open.", "warn")], summary={"open_hours": []}, buttons=buttons)
    findings = GateCheck(actor, market, form.date, hours).findings()
    rows = [
        [
            Cell(each.kind, link=each.link),
            each.resource,
            each.service,
            hour_ranges(each.hours),
            each.problem,
            each.likely_cost,
        ]
        for each in findings
    ]
    table = Table(["finding", "resource", "service", "hours", "problem", "likely_cost"], rows)
    scope = f"{named_hours(hours)} of {name}"
    parts: list[Note | Table]
    if findings:
        parts = [Note(f"{counted(len(findings), 'thing')} to look at in {scope}.", "warn"), table]
    else:
        parts = [Note(f"Nothing is missing in {scope}, and nothing would be cut or bought back.", "good")]
    return Content(parts, summary={"open_hours": hours}, export=table, buttons=buttons)


CHECK_PAGE = Page(
    "gate-check",
    "Check before the gate",
    TRADERS,
    check_before_the_gate,
    fields=[columns.DATE, columns.market_column(Market.DA)],
    defaults=lambda actor: {"date": day_to_bid(actor.now)},
    intro="It goes by what you have saved. Open a finding to mend it. A likely cost is for all its hours, "
    "at recent prices; below 0 it is paid to you.",
)
