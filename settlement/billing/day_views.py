"""The page on which staff see where each day stands."""

from datetime import timedelta

from market.registry.queries import today
from portal import limits
from portal.accounts.actors import Actor
from portal.accounts.roles import STAFF
from portal.files.columns import Day
from portal.files.reader import Row
from portal.links import list_url
from portal.refusals import Refused
from portal.web.declarations import Button, Values
from portal.web.parts import Table
from portal.web.worked_pages import Content, Page
from settlement.billing import days
from settlement.menus import SETTLEMENT
from settlement.statements.run_views import RANGE_ACTIONS

USUAL_DAYS = 45


def _usual_period(actor: Actor) -> Values:
    day = today(actor.now)
    start = max(day - timedelta(USUAL_DAYS), days.first_market_day() or day)
    return {"from_date": min(start, day), "to_date": day + timedelta(1)}


def _record(day: days.Standing) -> dict[str, object]:
    return {
        "date": day.date,
        "stage": day.stage,
        "version": day.version,
        "blockers": [{"text": note.text, "url": note.link} for note in day.blockers],
        "next": day.next_step.text if day.next_step else None,
    }


def _exported(day: days.Standing) -> tuple[object, ...]:
    blockers = "; ".join(note.text for note in day.blockers)
    return day.date, day.stage, day.version, blockers, day.next_step.text if day.next_step else ""


def _days(actor: Actor, form: Row) -> Content:
    if not 0 <= (form.to_date - form.from_date).days < limits.DATE_RANGE_DAYS:
        raise Refused(f"must be on or after from_date, and within {limits.DATE_RANGE_DAYS} days of it", "to_date")
    standings = days.standings(form.from_date, form.to_date, actor.now)
    period = {"from_date": form.from_date, "to_date": form.to_date}
    return Content(
        results=lambda: [_record(day) for day in standings],
        export=Table(("date", "stage", "version", "blockers", "next"), [_exported(day) for day in standings]),
        buttons=[
            Button(each.title, list_url(f"settlements/{each.verb}", **period), each.roles) for each in RANGE_ACTIONS
        ],
        context={"days": standings, "blocked": sum(bool(day.blockers) for day in standings)},
    )


Page(
    "days",
    "Where each day stands",
    STAFF,
    _days,
    [Day("from_date"), Day("to_date")],
    _usual_period,
    intro=f"A day's stages are: {', '.join(days.STAGES).lower()}. What is in red waits for a person.",
    template="settlement/days.html",
).add(SETTLEMENT)
