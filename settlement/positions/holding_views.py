"""My schedule: what each resource must hold in each hour."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from operator import attrgetter

from market.clearing.models import Award
from market.hours import hour_columns
from market.realtime.standing_awards import StandingAward, standing_awards
from market.registry import columns
from market.registry.queries import settings_for, time_zone, today
from market.rules.numbers import ZERO
from market.rules.terms import AUCTIONED, AwardKind, Market, Service
from market.rules.trading_time import DAY, publication_deadline
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, TRADERS
from portal.files.columns import Choice, Flag
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.declarations import Button, Values
from portal.web.drawing import Part
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Note, Table
from portal.web.worked_pages import Content, Page
from portal.wording import moment, money, number
from settlement.positions.holdings import Holding, Key, add_money, holdings_of

_KIND_WORDS: dict[str, str] = {
    AwardKind.SOLD: "sold Hour-Ahead",
    AwardKind.SELF: "self-provided Hour-Ahead",
    AwardKind.AMENDED: "in an amended schedule",
    AwardKind.BUY_BACK: "bought back",
    AwardKind.MOVED_OUT: "moved to another resource",
    AwardKind.MOVED_IN: "moved from another resource",
}
SC_FIELD = Lookup("sc", default=None, options=columns.sc_options, staff_only=True)
FIELDS = (
    columns.DATE,
    SC_FIELD,
    Lookup("resource", default=None, options=columns.resource_options),
    Choice("service", default=None, choices=AUCTIONED, spellings=columns.SERVICE_SPELLINGS),
    Flag("with_money", "Adds each holding's `price` and `amount`. Staff must name an SC.", False),
)


def _is_published(day: date) -> bool:
    return Gate.objects.filter(date=day, hour=None).exclude(published_at=None).exists()


def _latest_schedule(actor: Actor) -> Values:
    tomorrow = today(actor.now) + DAY
    return {"date": tomorrow if _is_published(tomorrow) else tomorrow - DAY}


def _story(holding: Holding) -> str:
    """For example "30.00 MW Day-Ahead, -10.00 bought back"."""
    steps = [f"{number(holding.day_ahead_mw)} MW {'under contract' if holding.contract_mw else 'Day-Ahead'}"]
    for market, kind, mw in holding.changes:
        steps.append(f"{mw:+,.2f} {'sold in real time' if (market, kind) == ('RT', 'SOLD') else _KIND_WORDS[kind]}")
    return ", ".join(steps)


def _mw_cell(holding: Holding) -> Cell | Decimal:
    tone = "good" if holding.is_self_provided else ""
    if holding.changes:
        return Cell(holding.mw, tone=tone, mark="*", note=_story(holding))
    if holding.contract_mw:
        return Cell(holding.mw, mark="c", note=_story(holding))
    return Cell(holding.mw, tone=tone) if tone else holding.mw


def _lines(held: Mapping[Key, Holding], form: Row) -> Iterator[Line]:
    by_line: dict[tuple[str, Service], dict[int, Holding]] = defaultdict(dict)
    for (hour, code, service), holding in held.items():
        by_line[code, service][hour] = holding
    for code, service in sorted(by_line, key=lambda key: (key[0], AUCTIONED.index(key[1]))):
        hours = by_line[code, service]
        link = list_url("awards", date=form.date, resource=code, service=service) + "&hour="
        cells = {hour: _mw_cell(holding) for hour, holding in hours.items()}
        yield Line([Cell(code, link=detail_url("resources", code)), service], cells, hour_link=link, group=service)
        if form.with_money:
            prices = {hour: holding.price for hour, holding in hours.items() if holding.price is not None}
            amounts = {hour: holding.amount for hour, holding in hours.items() if holding.amount is not None}
            if prices:
                yield Line(["", "$/MW"], prices, in_total=False, has_total=False, style="minor", places=2)
            if amounts:
                yield Line(["", "$"], amounts, group="$", style="minor", places=2)


def _records(held: Mapping[Key, Holding], hours: list[int], with_money: bool) -> list[Values]:
    """With the money, a holding of 0 MW is listed too, because it may have been paid or charged."""
    records: list[Values] = []
    for hour, code, service in sorted(held, key=lambda key: (hours.index(key[0]), key[1], AUCTIONED.index(key[2]))):
        holding = held[hour, code, service]
        record = {"hour": hour, "resource": code, "service": service, "mw": holding.mw}
        record |= {"day_ahead_mw": holding.day_ahead_mw, "self_provided": holding.is_self_provided}
        record["contract_mw"] = holding.contract_mw
        if with_money:
            records.append(
                record | {"price": holding.price, "amount": holding.amount, "buy_back_cost": holding.buy_back_cost}
            )
        elif holding.mw:
            records.append(record)
    return records


def _buy_backs(held: Mapping[Key, Holding], day: date) -> Table:
    rows = [
        [
            Cell(hour, link=list_url("awards", date=day, hour=hour, resource=code, service=service)),
            code,
            service,
            holding.bought_back_mw,
            holding.buy_back_cost,
        ]
        for (hour, code, service), holding in sorted(held.items())
        if holding.bought_back_mw
    ]
    total = sum((holding.buy_back_cost for holding in held.values()), ZERO)
    header = ("Hour", "Resource", "Service", "Bought back MW", "You owe $")
    return Table(header, rows, title="What the buy-backs cost", totals=["Total", "", "", "", total])


def _standing_lines(standing: Sequence[StandingAward]) -> Iterator[Line]:
    for code, own in grouped_by(standing, attrgetter("resource")).items():
        cells = {each.hour: Cell(each.mw, tone="warn" if each.note else "", note=each.note) for each in own}
        yield Line([Cell(code, link=list_url("contracts", resource=code)), f"{money(own[0].price)}/MW"], cells)


def my_schedule(actor: Actor, form: Row) -> Content:
    sc = actor.sc or form.sc
    awards = Award.objects.visible_to(actor.user).current().filter(date=form.date)
    if sc:
        awards = awards.filter(resource__sc=sc)
    held = holdings_of(awards)
    if form.with_money:
        if not sc:
            raise Refused("choose the SC whose money to show", "sc")
        add_money(held, form.date, awards)
    elif sc and (bought_back := {hour for (hour, _, _), each in held.items() if each.bought_back_mw}):
        add_money(held, form.date, awards.filter(hour__in=bought_back))
    held = {
        key: each for key, each in held.items() if form.resource in (None, key[1]) and form.service in (None, key[2])
    }
    zone = time_zone()
    hours = hour_columns(form.date, actor.now, zone)
    parts: list[Part] = []
    standing: list[StandingAward] = []
    if not _is_published(form.date):
        due = moment(publication_deadline(Market.DA, form.date, None, zone))
        parts.append(Note(f"The Day-Ahead market of {form.date} is not published yet. It is due by {due}.", "warn"))
        if form.service in (None, Service.RR):
            standing = [each for each in standing_awards(form.date, sc) if form.resource in (None, each.resource)]
    if standing:
        title = "Standing awards of Replacement under contract, as things stand, MW"
        lines = list(_standing_lines(standing))
        legend = {"warn": "Less than the contract's MW"}
        parts.append(Matrix(title, hours, labels=["resource", "price"], lines=lines, legend=legend))
    if form.with_money:
        total = sum((holding.amount or ZERO for holding in held.values()), ZERO)
        parts.append(
            Note(f"Owed to you for this capacity, less buy-backs and before any no-pay: {money(total)}.", "good")
        )
    parts.append(
        Matrix(
            f"Held on {form.date:%A} {form.date}, all markets, MW",
            hours,
            labels=["resource", "service"],
            lines=list(_lines(held, form)),
            legend={"*": "Changed since Day-Ahead", "c": "Under contract", "good": "Self-provided"},
            groups=[*AUCTIONED, "$"],
            empty="Nothing is held on this day.",
        )
    )
    if sc and any(holding.bought_back_mw for holding in held.values()):
        parts.append(_buy_backs(held, form.date))
    buttons = [Button("Why did I win or lose?", list_url("outcomes", date=form.date), MEMBERS)]
    if settings_for(form.date).hour_ahead:
        buttons.insert(0, Button("Change it Hour-Ahead", list_url("grid", date=form.date, market=Market.HA), TRADERS))
    return Content(
        parts,
        results=lambda: _records(held, [hour.number for hour in hours], form.with_money),
        summary={"date": form.date, "standing_awards": [asdict(each) for each in standing]},
        buttons=buttons if held else [],
    )


SCHEDULE_PAGE = Page(
    "holdings",
    "My schedule",
    MEMBERS,
    my_schedule,
    fields=FIELDS,
    defaults=_latest_schedule,
    intro="What each resource must hold ready, net of buy-backs, amendments, transfers and purchases.",
)
