"""One resource's day: its schedule, instructions and meter together, and the lines that took money back."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from operator import attrgetter

from market.registry import columns
from market.registry.queries import approved, today
from market.rules.numbers import ZERO
from market.rules.terms import INTERVALS
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, TRADERS
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import detail_url, list_url
from portal.refusals import Refused
from portal.web.charts import line_chart
from portal.web.declarations import Button, Values
from portal.web.drawing import Part
from portal.web.parts import Cards, Cell, Note, Table
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.charges.glossary import GLOSSARY
from settlement.charges.lines import Working
from settlement.charges.rescission import charged_intervals
from settlement.performance import queries
from settlement.performance.derate_views import derates_of, derates_table
from settlement.performance.totals import DEDUCTIONS
from settlement.statements.disputes import is_window_open
from settlement.statements.models import Line
from settlement.statements.queries import pending_changes

_DISPUTED_AS = {"no_pay": "no-pay", "penalties": "penalty", "buy_backs": "buy-back"}
_SERIES = {"Schedule": "schedule_mw", "As instructed": "instructed_mw", "Metered": "metered_mw"}
_LEVELS_HEADER = ("Hour", "Interval", "Schedule MW", "As instructed MW", "Metered MW")


def _defaults(actor: Actor) -> Values:
    first = approved().visible_to(actor.user).order_by("pk").values_list("pk", flat=True).first()
    return {"date": queries.latest_day(actor.user) or today(actor.now), "resource": first or ""}


def _charged(line: Line) -> list[int]:
    return charged_intervals(Working(*line.working))


def _mean(figures: Sequence[Decimal | None]) -> Decimal | None:
    given = [figure for figure in figures if figure is not None]
    return round(sum(given, ZERO) / len(given), 2) if given else None


def _charts(resource: str, levels: Sequence[queries.Level], hour: int | None) -> Cards:
    """Draw the day by its hours' means, and beside it one hour by its intervals."""
    by_hour = grouped_by(levels, attrgetter("hour"))
    means = {
        name: [_mean([getattr(level, figure) for level in of_hour]) for of_hour in by_hour.values()]
        for name, figure in _SERIES.items()
    }
    charts = [line_chart(f"{resource}: schedule, instructions and meter", list(by_hour), means, "Hour", "MW")]
    if hour:
        series = {name: [getattr(level, figure) for level in by_hour[hour]] for name, figure in _SERIES.items()}
        charts.append(line_chart(f"Hour {hour}, by interval", INTERVALS, series, "Interval", "MW"))
    return Cards(charts)


def _lines_table(lines: Sequence[Line]) -> Table:
    rows = [
        [
            Cell(
                line.hour, list_url("performance-day", date=line.statement.date, resource=line.resource, hour=line.hour)
            ),
            Cell(GLOSSARY[line.charge].name, detail_url("lines", line.pk)),
            line.service,
            ", ".join(map(str, _charged(line))),
            line.amount,
        ]
        for line in lines
    ]
    return Table(
        ("Hour", "Charge", "Service", "Intervals", "Taken back $"),
        rows,
        title="What was taken back, largest first",
        empty="Nothing was taken back.",
        totals=["Total", "", "", "", sum((line.amount for line in lines), ZERO)] if lines else (),
    )


def _dispute_buttons(actor: Actor, lines: Sequence[Line]) -> list[Button]:
    """Offer to dispute all of the day's lines of one kind and service at once, while that can be done."""
    if not lines or not is_window_open(actor, lines[0].statement.settlement):
        return []
    groups = defaultdict(list)
    for line in lines:
        if DEDUCTIONS[line.charge] in _DISPUTED_AS:
            groups[DEDUCTIONS[line.charge], line.service].append(line)
    buttons = []
    for (column, service), own in groups.items():
        amount = money(sum((line.amount for line in own), ZERO))
        what = f"{service} {_DISPUTED_AS[column]}".strip()
        url = list_url(
            f"statements/{own[0].statement_id}/dispute",
            charge=",".join(charge for charge in DEDUCTIONS if any(line.charge == charge for line in own)),
            resource=own[0].resource,
            service=service,
        )
        buttons.append(Button(f"Dispute {amount} of {what}", url, TRADERS))
    return buttons


def _levels_table(levels: Sequence[queries.Level], lines: Sequence[Line], is_one_hour: bool) -> Table:
    """For a whole day it lists only the intervals that were charged, so that they stand out."""
    causes = defaultdict(list)
    for line in lines:
        for interval in _charged(line):
            causes[line.hour, interval].append(f"{GLOSSARY[line.charge].name} ({line.service})")
    rows = [
        [*vars(level).values(), "; ".join(causes[level.hour, level.interval])]
        for level in levels
        if is_one_hour or causes[level.hour, level.interval]
    ]
    title = "The intervals" if is_one_hour else "The intervals that were charged"
    return Table((*_LEVELS_HEADER, "Charged as"), rows, title=title, empty="No interval was charged.")


def _resource_day(actor: Actor, form: Row) -> Content:
    day: date = form.date
    if not form.resource:
        return Content([Note("There is no resource to show.")], results=list)
    resource = approved().visible_to(actor.user).filter(pk=form.resource).first()
    if resource is None:
        raise Refused("is not one of the resources that you can see", "resource")
    whole_day = queries.levels(day, resource.pk)
    levels = whole_day
    lines = list(queries.deductions(actor.user, day, sc=resource.sc_id, resource=resource.pk))
    buttons = _dispute_buttons(actor, lines)
    parts: list[Part] = []
    if form.hour:
        levels = [level for level in levels if level.hour == form.hour]
        if not levels:
            raise Refused(f"{day} has no hour {form.hour}", "hour")
        lines = [line for line in lines if line.hour == form.hour]
        buttons.append(Button("The whole day", list_url("performance-day", date=day, resource=resource.pk), MEMBERS))
    if pending_changes(day).exists():
        parts.append(
            Note("Inputs have changed since this day was settled. The chart shows them as they are now.", "warn")
        )
    worst_hour = lines[0].hour if lines else None
    parts.append(_charts(resource.pk, whole_day, form.hour or worst_hour))
    derates = derates_of(day, resource.pk, form.hour)
    if derates:
        parts.append(derates_table(day, resource.pk, derates))
    parts += [_lines_table(lines), _levels_table(levels, lines, bool(form.hour))]
    taken_back = [
        {
            "id": line.pk,
            "hour": line.hour,
            "charge": line.charge,
            "service": line.service,
            "intervals": _charged(line),
            "amount": line.amount,
        }
        for line in lines
    ]
    return Content(
        parts=parts,
        results=lambda: [vars(level) for level in levels],
        summary={
            "date": day,
            "resource": resource.pk,
            "lines": taken_back,
            "outages": [vars(each) for each in derates],
        },
        export=Table(_LEVELS_HEADER, [list(vars(level).values()) for level in levels]),
        buttons=buttons,
    )


Page(
    "performance-day",
    "A resource's day",
    MEMBERS,
    _resource_day,
    fields=[columns.DATE, replace(columns.RESOURCE, default=""), replace(columns.HOUR, help="", default=None)],
    defaults=_defaults,
    intro="How a resource ran against its schedule and instructions, and what was taken back from it.",
).add()
