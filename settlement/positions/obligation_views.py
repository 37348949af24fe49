"""My obligation: what an SC has left open, and the page on which it covers one hour of that."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from datetime import date
from operator import attrgetter

from market.bidding.blocks import hour_ranges, named_hours
from market.compliance.queries import eligibility
from market.desk.queries import open_markets
from market.desk.trade_actions import OFFER_FIELDS
from market.hours import hour_columns
from market.registry import columns
from market.registry.day_sheets import require_hour
from market.registry.queries import today, zone_codes
from market.rules.numbers import ZERO, round_down, round_half_away
from market.rules.offer_checks import kind_problem
from market.rules.terms import AUCTIONED, MARKET_NAMES, SERVICE_NAMES, SYSTEM, Market, Service
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SC_USERS, TRADERS
from portal.files.reader import Row
from portal.links import list_url
from portal.web import forms
from portal.web.access import may
from portal.web.declarations import Button, Values
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Figures, Note
from portal.web.worked_pages import Content, Page
from portal.wording import money, number
from settlement.positions.holding_views import SC_FIELD
from settlement.positions.obligations import DayObligations, Obligation


def _tomorrow(actor: Actor) -> Values:
    return {"date": today(actor.now) + DAY}


def _basis(day: DayObligations) -> tuple[str, Note]:
    """What the figures go by, as a code for the API and in words."""
    published = day.pools.published
    if not published[Market.DA]:
        markets = "The requirements are the ISO's forecast, and your self-provision counts as you offered it."
    elif published[Market.HA] != set(day.hours):
        markets = "Where the Hour-Ahead market is not published yet, its requirement is the ISO's forecast."
    else:
        markets = "The requirements are the published ones."
    if day.settings.obligation_basis == "SCHEDULED":
        return "SCHEDULED", Note(f"Under this day's rules your share goes by final schedules. {markets}")
    if not day.summary.read_hours:
        return "SCHEDULED", Note(
            f"An estimate: your share goes by schedules until there are readings. {markets}", "warn"
        )
    if day.summary.estimated_hours:
        hours = named_hours(day.summary.estimated_hours)
        text = f"Your share goes by meter readings, and by schedules where they are missing, in {hours}. {markets}"
        return "PARTLY_METERED", Note(text, "warn")
    return "METERED", Note(f"Your share goes by meter readings. {markets}")


def _cover_link(day: date, region: str, service: Service) -> str:
    return list_url("cover", date=day, region=region, service=service) + "&hour="


def _lines(rows: Sequence[Obligation], day: date, largest: Obligation | None, has_links: bool) -> Iterator[Line]:
    by_line = defaultdict(list)
    for row in rows:
        by_line[row.region, row.service].append(row)
    for region, service in sorted(by_line, key=lambda key: (AUCTIONED.index(key[1]), key[0] != SYSTEM, key[0])):
        own = by_line[region, service]
        cells = {row.hour: Cell(row.open_mw, tone="warn") if row is largest else row.open_mw for row in own}
        link = _cover_link(day, region, service) if has_links else ""
        yield Line(
            [service if region == SYSTEM else f"{service} {region}"],
            cells,
            hour_link=link,
            style="strong",
            group="open",
        )
        if any(row.self_provided_mw or row.traded_mw for row in own):
            for label, name in (
                ("Share", "share_mw"),
                ("Self-provided", "self_provided_mw"),
                ("Bought, net", "traded_mw"),
            ):
                if figures := {row.hour: getattr(row, name) for row in own if getattr(row, name)}:
                    yield Line([label], figures, in_total=False, style="minor")
        if costs := {row.hour: row.likely_cost for row in own if row.likely_cost is not None}:
            yield Line(["Cost, $"], costs, style="minor", group="$", places=2)


def my_obligation(actor: Actor, form: Row) -> Content:
    sc = actor.sc or form.sc
    if not sc:
        return Content([Note("Choose an SC to see its obligation.")])
    day = DayObligations(form.date, sc)
    basis, note = _basis(day)
    largest = max((row for row in day.rows if row.open_mw > 0), key=attrgetter("open_mw"), default=None)
    cost = sum((row.likely_cost or ZERO for row in day.rows), ZERO)
    unpriced = any(row.open_mw and row.likely_cost is None for row in day.rows)
    figures: list[tuple[str, object]] = [
        ("Open, MW·h", round_half_away(sum((row.open_mw for row in day.rows), ZERO))),
        ("You are likely to owe" + (", where there is a price" if unpriced else ""), money(cost)),
    ]
    if largest:
        link = f"{_cover_link(form.date, largest.region, largest.service)}{largest.hour}" if actor.sc else ""
        label = f"Largest: {SERVICE_NAMES[largest.service]}, hour {largest.hour}"
        figures.append((label, Cell(f"{round_half_away(largest.open_mw)} MW", link=link)))
    matrix = Matrix(
        f"Obligation of {sc} on {form.date:%A} {form.date}, Day-Ahead plus Hour-Ahead, MW",
        hour_columns(form.date, actor.now, day.settings.time_zone),
        labels=["open"],
        lines=list(_lines(day.rows, form.date, largest=largest, has_links=bool(actor.sc))),
        legend={"warn": "The largest"},
        empty="There is no obligation on this day. It comes with scheduled demand, exports or trades.",
    )
    return Content(
        [note, Figures(figures), matrix],
        results=lambda: [asdict(row) for row in day.rows],
        summary={"date": form.date, "basis": basis, "likely_cost": cost},
        buttons=[Button("Trades", list_url("trade-blocks"), SC_USERS)],
    )


def block_around(chosen: Obligation, line: Sequence[Obligation | None]) -> list[Obligation]:
    """The unbroken run of hours around the chosen one that have at least three quarters as much open."""
    run: list[Obligation] = []
    for row in line:
        if row is chosen or (row and 4 * row.open_mw >= 3 * chosen.open_mw > 0):
            run.append(row)
        elif chosen in run:
            break
        else:
            run = []
    return run


def _ways_to_cover(actor: Actor, form: Row, day: DayObligations, chosen: Obligation) -> Values:
    markets = open_markets(actor, form.date)
    market = markets.get(chosen.hour)
    if market is None:
        return {"is_closed": True}
    alike = {row.hour: row for row in day.rows if (row.region, row.service) == (chosen.region, chosen.service)}
    block = block_around(chosen, [alike.get(hour) if markets.get(hour) == market else None for hour in day.hours])
    own = [each for each in day.pools.resources.values() if each.sc == actor.sc and not each.system_unit]
    in_region = [each for each in own if form.region in (SYSTEM, each.zone)]
    certificates = eligibility(actor.sc)
    able = [
        each.code
        for each in in_region
        if not kind_problem(each, form.service)
        and not certificates.standing(each.code, form.service, form.date, actor.now).reason
    ]
    terms = {
        "side": "SELL" if chosen.open_mw < 0 else "BUY",
        "market": market,
        "date": form.date,
        "hours": hour_ranges(row.hour for row in block),
        "zone": min((each.zone for each in own), default=zone_codes()[0]) if form.region == SYSTEM else form.region,
        "service": form.service,
        "mw": round_down(min(abs(row.open_mw) for row in block)),
    }
    grid = {"date": form.date, "market": market, "focus": f"{form.hour}-{form.service}"}
    return {
        "market_name": MARKET_NAMES[market],
        "is_hour_ahead": market == Market.HA,
        "offer": forms.draw(OFFER_FIELDS, actor.user, terms),
        "providers": [(code, list_url("grid", resource=code, **grid)) for code in sorted(able)],
    }


def cover(actor: Actor, form: Row) -> Content:
    if form.hour:
        require_hour(form.date, form.hour)
    day = DayObligations(form.date, str(actor.sc))
    back = Button("My obligation", list_url("obligations", date=form.date), SC_USERS)
    matching = [
        row
        for row in day.rows
        if row.region == form.region and form.hour in (None, row.hour) and form.service in (None, row.service)
    ]
    chosen = max(matching, key=lambda row: row.open_mw, default=None)
    if chosen is None:
        return Content([Note("You have no obligation in this hour, region and service.")], buttons=[back])
    vars(form).update(hour=chosen.hour, service=chosen.service)
    figures = [
        (f"Your share of {SERVICE_NAMES[chosen.service]} in hour {chosen.hour}", chosen.share_mw),
        ("Less self-provision", chosen.self_provided_mw),
        ("Less bought from other SCs, net", chosen.traded_mw),
        ("Open", chosen.open_mw),
    ]
    shown = [(label, f"{number(round_half_away(mw))} MW") for label, mw in figures]
    shown.append(("You are likely to owe", "No price yet" if chosen.likely_cost is None else money(chosen.likely_cost)))
    return Content(
        [_basis(day)[1], Figures(shown)],
        results=lambda: [asdict(chosen)],
        context={"back": back.url, **(_ways_to_cover(actor, form, day, chosen) if may(actor.user, TRADERS) else {})},
    )


OBLIGATION_PAGE = Page(
    "obligations",
    "My obligation",
    MEMBERS,
    my_obligation,
    fields=[columns.DATE, SC_FIELD],
    defaults=_tomorrow,
    intro="What is open is your share of the requirement, less your own provision and what you bought from other SCs. "
    "The ISO charges you for it; below 0 it is a credit. Open a figure to cover it. A zone is named where an hour is "
    "congested.",
)
COVER_PAGE = Page(
    "cover",
    "Cover an obligation",
    SC_USERS,
    cover,
    fields=[
        columns.DATE,
        replace(columns.HOUR, help="By default, where most is open.", default=None),
        replace(columns.REGION, name="region"),
        replace(columns.SERVICE, default=None),
    ],
    defaults=lambda actor: {**_tomorrow(actor), "region": SYSTEM},
    template="market/cover.html",
)
