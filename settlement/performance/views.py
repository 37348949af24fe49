"""The Performance page: what each resource earned and lost, with the worst losses first."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from operator import attrgetter

from django.db.models import QuerySet

from market.registry import columns
from market.registry.queries import today
from market.rules.numbers import ZERO
from market.rules.terms import SERVICE_NAMES
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS
from portal.files.columns import Choice, Day
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.links import list_url
from portal.refusals import Refused
from portal.web.declarations import Button, Card, Item, Values
from portal.web.drawing import Part
from portal.web.parts import Cards, Cell, Figures, Table
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.menus import SETTLEMENT
from settlement.performance import day_views, queries  # noqa: F401
from settlement.performance.models import DayTotal, WeekTotal
from settlement.performance.totals import ENERGY, FIGURES, MONEY_COLUMNS, SUBJECT

LOSSES_SHOWN = 3
ROWS_SHOWN = 50

_NAMES: dict[str, str] = {**{str(code): name for code, name in SERVICE_NAMES.items()}, ENERGY: "Energy"}
_LOSSES = {"no_pay": "no-pay", "penalties": "penalties", "buy_backs": "buy-backs"}
_figures_of = attrgetter(*FIGURES)
_HEADER = (
    "Resource",
    "Service",
    "Offered MW",
    "Won MW",
    "Self-provided MW",
    "Revenue $",
    "RR used $",
    "Buy-backs $",
    "No-pay $",
    "Penalties $",
    "Net $",
)


def _latest_day(actor: Actor) -> date:
    return queries.latest_day(actor.user) or today(actor.now)


def _last_week(actor: Actor) -> Values:
    last = _latest_day(actor)
    return {"date_from": last - timedelta(6), "date_to": last}


def _url(form: Row, **changes: object) -> str:
    asked = {name: getattr(form, name) for name in ("date_from", "date_to", "sc", "resource", "service")}
    return list_url("performance", **asked | changes)


def _other_periods(actor: Actor, form: Row) -> list[Button]:
    now = today(actor.now)
    end_of_last_month = now.replace(day=1) - timedelta(1)
    last_week = _last_week(actor)
    periods = {
        "Last 7 settled days": (last_week["date_from"], last_week["date_to"]),
        "This month": (now.replace(day=1), now),
        "Last month": (end_of_last_month.replace(day=1), end_of_last_month),
    }
    return [
        Button(title, _url(form, date_from=first, date_to=last), MEMBERS) for title, (first, last) in periods.items()
    ]


def _loss_card(days: QuerySet[DayTotal], column: str, count: int) -> tuple[Card, list[Values]]:
    items = []
    records: list[Values] = []
    for day in queries.largest_losses(days, column)[:LOSSES_SHOWN]:
        amount = getattr(day, column)
        link = list_url("performance-day", date=day.date, resource=day.resource)
        items.append(Item(f"{day.resource}, {_NAMES[day.service]}, {day.date}", link, figure=money(amount)))
        records.append({"date": day.date, "resource": day.resource, "service": day.service, "amount": amount})
    return Card(f"Largest {_LOSSES[column]}", items, total=count), records


def _cells(total: queries.Total) -> list[object]:
    return [total.resource, _NAMES[total.service], *_figures_of(total), total.net]


def _linked_cells(total: queries.Total, form: Row) -> list[object]:
    """The resource leads to its own days, and a loss is marked."""
    figures = [
        Cell(getattr(total, name), tone="bad") if name in _LOSSES and getattr(total, name) > 0 else getattr(total, name)
        for name in FIGURES
    ]
    service = _NAMES[total.service].removesuffix(" Reserve")  # The table is wide.
    return [Cell(total.resource, _url(form, resource=total.resource)), service, *figures, total.net]


def _by_day(days: QuerySet[DayTotal]) -> Table:
    """One resource's days, each of which leads to its intervals."""
    sums: dict[tuple[date, str], list[Decimal]] = {}
    for day, resource, *amounts in days.order_by("-date").values_list("date", "resource", *MONEY_COLUMNS):
        earlier = sums.get((day, resource), [ZERO] * len(amounts))
        sums[day, resource] = [sum(pair, ZERO) for pair in zip(earlier, amounts, strict=True)]
    rows: list[Sequence[object]] = []
    for (day, resource), (revenue, *deductions) in sums.items():
        link = list_url("performance-day", date=day, resource=resource)
        rows.append([Cell(day, link), revenue, *deductions, revenue - sum(deductions)])
    return Table(("Trading Day", *_HEADER[-len(MONEY_COLUMNS) - 1 :]), rows, title="By day")


def _performance(actor: Actor, form: Row) -> Content:
    if form.date_to < form.date_from:
        raise Refused("must be on or after the first date", "date_to")
    narrowing = {name: getattr(form, name) for name in SUBJECT if getattr(form, name)}
    all_days = DayTotal.objects.visible_to(actor.user).filter(**narrowing)
    weeks = WeekTotal.objects.visible_to(actor.user).filter(**narrowing)
    totals = queries.totals(all_days, weeks, first=form.date_from, last=form.date_to)
    days = all_days.filter(date__range=(form.date_from, form.date_to))
    sums = {name: sum(map(attrgetter(name), totals), ZERO) for name in (*FIGURES, "net")}
    counts = queries.loss_counts(days)
    cards = {column: _loss_card(days, column, counts[column]) for column in _LOSSES}
    whole = Table(_HEADER, [_cells(total) for total in totals])
    shown = replace(
        whole,
        rows=[*(_linked_cells(total, form) for total in totals[:ROWS_SHOWN]), *whole.rows[ROWS_SHOWN:]],
        title="By resource and service, worst losses first",
        empty="No settled day in this period has anything to show.",
        totals=["Total", "", *sums.values()] if totals else (),
        most=ROWS_SHOWN,
        more=_url(form, export="xlsx"),
    )
    headline = [
        ("Revenue", money(sums["revenue"])),
        ("Replacement used", money(sums["used_replacement"])),
        ("Buy-backs", money(sums["buy_backs"])),
        ("No-pay and penalties", money(sums["no_pay"] + sums["penalties"])),
        ("Net", money(sums["net"])),
    ]
    parts: list[Part] = [Figures(headline), Cards([card for card, _ in cards.values() if card.items]), shown]
    if form.resource and totals:
        parts.append(_by_day(days))
    return Content(
        parts=parts,
        results=lambda: [{**vars(total), "net": total.net} for total in totals],
        summary={
            "date_from": form.date_from,
            "date_to": form.date_to,
            "totals": sums,
            "largest": {column: records for column, (_, records) in cards.items()},
        },
        export=whole,
        buttons=_other_periods(actor, form),
    )


Page(
    "performance",
    "Performance",
    MEMBERS,
    _performance,
    fields=[
        Day("date_from", "The first Trading Day."),
        Day("date_to", "The last Trading Day."),
        Lookup("sc", default="", options=columns.sc_options, staff_only=True),
        replace(columns.RESOURCE, default=""),
        Choice("service", default="", choices=list(_NAMES), spellings=columns.SERVICE_SPELLINGS),
    ],
    defaults=_last_week,
    intro="What each resource earned and lost on settled days, by their latest statements. MW are added up over the "
    "hours. Revenue and the net are owed to the SC; the other amounts were taken back.",
).add(SETTLEMENT)
