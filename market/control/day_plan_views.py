"""Prepare a day: one page, in the order of the work."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from django.template.loader import render_to_string

from market.bidding.models import Advisory
from market.clearing.open_markets import next_day_ahead
from market.control import trial_views, trials
from market.control.day_plan import DayPlan, Step
from market.hours import hour_columns
from market.menus import MARKET_INPUTS
from market.registry import columns
from market.registry.queries import time_zone
from market.rules.terms import SYSTEM, Market
from market.rules.trading_time import gate as gate_time
from market.timetable.models import Gate
from market.timetable.queries import reopened_days, waiting_reviews
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.files.reader import Row
from portal.links import list_url
from portal.web.access import may
from portal.web.drawing import Part
from portal.web.matrix import Line, Matrix
from portal.web.parts import Note
from portal.web.worked_pages import Content, Page
from portal.wording import moment

Link = tuple[str, str]

_LISTS = {
    "forecast": [("All its rows", "demand-forecast")],
    "requirements": [("Given requirements", "requirements"), ("Hourly settings", "hourly-settings")],
    "congestion": [("Remove an hour", "congestion")],
    "limits": [("Zone limits", "zone-limits"), ("Intertie limits", "intertie-limits")],
    "deferral": [("All deferrals", "deferrals")],
}
_SECONDS_BETWEEN_LOOKS = 3


def _forms(plan: DayPlan, market: Market | None) -> dict[str, list[Link]]:
    """The forms of each step that take a row now. `market` is the first of the day's that is open to the operator."""
    if market is None:
        return {}

    def form(title: str, path: str, **values: object) -> Link:
        return title, list_url(path, date=plan.day, **values)

    forms = {
        "forecast": [("Upload a forecast", "/demand-forecast/upload/"), form("Enter one", "demand-forecast/add")],
        "requirements": [
            form("Give a requirement", "requirements/add", market=market),
            form("Set an hour's own value", "hourly-settings/add", market=market if market == Market.HA else None),
        ],
        "congestion": [form("Declare congestion", "congestion/add", market=market)],
        "limits": [
            form("Limit a zone", "zone-limits/add", market=market),
            form("Limit an intertie", "intertie-limits/add", market=market),
        ],
        "deferral": [form("Defer MW to Hour-Ahead", "deferrals/add", zone=SYSTEM)] if market == Market.DA else [],
    }
    if plan.can_buy_for_forecast:
        forms["requirements"].insert(0, form("Buy for the forecast", "demand-forecast/require"))
    return forms


def _open_market(actor: Actor, day: date) -> Market | None:
    if day in reopened_days():
        return Market.DA
    gates = Gate.objects.filter(date=day)
    if not gates.exists():  # Its markets have not opened yet, or it has passed without any.
        return Market.DA if actor.now < gate_time(Market.DA, day, None, time_zone()) else None
    first = gates.filter(closed_at=None, closes_at__gt=actor.now).order_by("closes_at").first()
    return Market(first.market) if first else None


def _state(day: date, gate: Gate | None, market: Market | None) -> Note:
    if day in reopened_days():
        return Note(f"{day} is being corrected, so its closed markets take changes.", "warn", list_url("corrections"))
    if market == Market.DA:
        return Note(f"The Day-Ahead market of {day} closes at {moment(gate_time(Market.DA, day, None, time_zone()))}.")
    if advisory := Advisory.objects.filter(date=day, ended_at=None).first():
        text = f"SCs may revise the congested hours until {moment(advisory.ends_at)}."
        return Note(text, "warn", list_url("advisory", date=day), link_text="See the advisory results")
    if gate and waiting_reviews().filter(gate=gate).exists():
        return Note(f"The {gate} waits for review.", "warn", list_url("reviews"))
    rest = "Changes now hold for the open Hour-Ahead markets." if market else "Only a correction can change it."
    return Note(f"The Day-Ahead market of {day} has closed. {rest}", "warn")


def _heading(number: int, name: str, title: str, forms: Sequence[Link], lists: Sequence[Link]) -> Part:
    context = {"number": number, "name": name, "title": title, "forms": forms, "lists": lists}
    return render_to_string("market/plan_step.html", context)


def _matrix(actor: Actor, day: date, labels: Sequence[str], lines: Sequence[Line]) -> Matrix:
    hours = hour_columns(day, actor.now, time_zone())
    return Matrix("", hours, labels, lines, value_name="value", hour_totals=False, line_totals=False)


def _whole_plan(actor: Actor, day: date, steps: Sequence[Step]) -> Matrix:
    """For the export and the API."""
    lines = [replace(line, labels=[step.name, *line.labels]) for step in steps for line in step.lines]
    return _matrix(actor, day, labels=["step", "place", "figure"], lines=lines)


def _content(actor: Actor, form: Row) -> Content:
    day = form.date
    plan = DayPlan(day, actor.now)
    steps = plan.steps()
    gate = Gate.objects.filter(date=day, hour=None).first()
    market = _open_market(actor, day)
    is_operator = may(actor.user, OPERATORS)
    forms = _forms(plan, market) if is_operator else {}
    parts: list[Part] = [_state(day, gate, market)]
    for number, step in enumerate(steps, 1):
        lists = [(title, list_url(name, date=day)) for title, name in _LISTS[step.name]] if step.lines else []
        parts += [_heading(number, step.name, step.title, forms=forms.get(step.name, ()), lists=lists), step.verdict]
        if step.lines:
            matrix = _matrix(actor, day, labels=["place", "figure"], lines=step.lines)
            parts.append(replace(matrix, heading=f"{step.title} of {day}{step.unit}", legend=step.legend, cell_width=4))
    can_try = is_operator and gate and not trials.why_no_trial(gate)
    run = [("Run a trial", list_url("trials/run", date=day))] if can_try else []
    parts.append(_heading(len(steps) + 1, "trial", "Trial", forms=run, lists=()))
    trial = trials.latest_trial(gate) if gate else None
    parts += trial_views.trial_parts(actor, gate, trial) if gate else [Note(f"{day} has no market yet.")]
    is_running = bool(trial and trial.job and trial.job.is_active)
    return Content(
        parts,
        export=_whole_plan(actor, day, steps),
        summary={"steps": [{"step": step.name, "verdict": step.verdict.text} for step in steps]},
        context={"page": replace(_PAGE, refresh_seconds=_SECONDS_BETWEEN_LOOKS)} if is_running else {},
    )


_PAGE = Page(
    "day-plan",
    "Prepare a day",
    STAFF,
    _content,
    fields=[columns.DATE],
    defaults=next_day_ahead,
    intro="What the ISO tells a day's markets, in the order of the work.",
    template="market/day_plan.html",
)
_PAGE.add(MARKET_INPUTS)
