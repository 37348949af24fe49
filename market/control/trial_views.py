"""Results that only staff see: a trial clearing, and a Day-Ahead result that waits for review."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace
from decimal import Decimal

from market.clearing import operations
from market.clearing.home import ITEMS_SHOWN
from market.clearing.models import Auction
from market.clearing.open_markets import next_day_ahead
from market.control import trials
from market.control.models import Trial
from market.control.trials import Likely
from market.hours import hour_columns
from market.menus import MARKET
from market.registry import columns
from market.registry.queries import settings_for, time_zone
from market.rules.terms import AUCTIONED, SYSTEM
from market.timetable.models import Gate, Review
from market.timetable.queries import next_open_day, waiting_reviews
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, STAFF
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Banner, Button, Card, Col, Done, Item, Listing, Preview, Values, has_status
from portal.web.drawing import Part
from portal.web.matrix import Line, Matrix
from portal.web.parts import Cell, Note
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import counted, moment, money, number

MARKET_FIELDS = (columns.DATE, replace(columns.HOUR, default=None, help="Empty for the Day-Ahead market."))


def _matrix(actor: Actor, gate: Gate, auctions: Sequence[Likely], heading: str) -> Matrix:
    cap = settings_for(gate.date).price_cap
    places: dict[tuple[str, str], list[Likely]] = defaultdict(list)
    for auction in sorted(
        auctions, key=lambda each: (each.region != SYSTEM, each.region, AUCTIONED.index(each.service))
    ):
        if auction.requirement_mw or auction.bought_mw or auction.unmet_minimum_mw:
            places[auction.region, auction.service].append(auction)
    lines = []
    for place, rows in places.items():
        prices = {row.hour: Cell(row.price, tone="warn" if row.price == cap else "") for row in rows}
        lines.append(Line([*place, "Price"], prices, style="strong", places=2))
        lines.append(Line([*place, "Need"], {row.hour: row.need_mw for row in rows}, style="minor"))
        for label, name in (("Short", "shortfall_mw"), ("Unmet minimum", "unmet_minimum_mw")):
            if short := {row.hour: Cell(getattr(row, name), tone="bad") for row in rows if getattr(row, name)}:
                lines.append(Line([*place, label], short))
    hours = [each for each in hour_columns(gate.date, actor.now, time_zone()) if gate.hour in (None, each.number)]
    return Matrix(
        f"{heading}: prices in $/MW, the rest in MW",
        hours,
        labels=["region", "service", "figure"],
        lines=lines,
        value_name="value",
        hour_totals=False,
        line_totals=False,
        legend={"bad": "Short", "warn": "At the cap"},
        empty="Nothing is required yet.",
    )


def _lacking_mw(auction: Likely) -> Decimal:
    return max(auction.shortfall_mw, auction.unmet_minimum_mw)


def _short(auctions: Sequence[Likely]) -> list[Likely]:
    """Of the need, or of a zone's minimum. The worst first."""
    return sorted(filter(_lacking_mw, auctions), key=_lacking_mw, reverse=True)


def _verdict(auctions: Sequence[Likely], is_stale: bool) -> Note:
    if short := _short(auctions):
        worst = short[0]
        of_what = "" if worst.shortfall_mw == _lacking_mw(worst) else " of a zone's minimum"
        return Note(
            f"{counted(len(short), 'auction')} would fall short. The worst is {worst.service} in {worst.region}, "
            f"hour {worst.hour}, by {number(_lacking_mw(worst))} MW{of_what}.",
            "bad",
        )
    if not any(each.requirement_mw or each.bought_mw for each in auctions):
        return Note("Nothing is required yet: no demand is scheduled, and no requirement is given.", "warn")
    if is_stale:
        return Note("Every need was met when it was run.")
    return Note("Every need would be met.", "good")


def _age(trial: Trial, changed: Sequence[str]) -> Note:
    assert trial.cleared_at
    text = f"This trial was run at {moment(trial.cleared_at)}."
    if changed:
        return Note(f"{text} It is out of date, because these have changed since: {', '.join(changed)}.", "warn")
    return Note(text)


def _run_url(gate: Gate) -> str:
    return list_url("trials/run", date=gate.date, hour=gate.hour)


def trial_parts(actor: Actor, gate: Gate, trial: Trial | None) -> list[Part]:
    """How a market's latest trial stands, and what it found."""
    problem = trials.why_no_trial(gate)
    parts: list[Part] = [Note(problem, "warn")] if problem else []
    if trial is None:
        parts.append(Note(f"No trial of the {gate} has been run."))
    elif trial.cleared_at:
        auctions, changed = trials.auctions_of(trial), trials.changed_since(trial)
        parts += [_verdict(auctions, is_stale=bool(changed)), _age(trial, changed)]
        parts.append(_matrix(actor, gate, auctions, heading=str(trial)))
    elif trial.job and trial.job.is_active:
        parts.append(Note(f"The trial is running: {trial.job.percent}% is done. This page refreshes by itself."))
    else:
        parts.append(Note("The trial failed.", "bad", detail_url("jobs", trial.job_id)))
    return parts


def _trial_content(actor: Actor, form: Row) -> Content:
    gate = trials.gate_of(form.date, form.hour)
    trial = trials.latest_trial(gate)
    problem = trials.why_no_trial(gate)
    auctions = trials.auctions_of(trial) if trial else []
    changed = trials.changed_since(trial) if trial else []
    return Content(
        trial_parts(actor, gate, trial),
        results=lambda: [asdict(auction) for auction in auctions],
        summary={"cleared_at": trial.cleared_at if trial else None, "changed_since": changed},
        buttons=[] if problem else [Button("Run a trial", _run_url(gate), OPERATORS)],
    )


Page(
    "trial-clearing",
    "Trial clearing",
    STAFF,
    _trial_content,
    fields=MARKET_FIELDS,
    defaults=next_day_ahead,
    intro="The real auctions, run on the bids so far. Nothing is stored in the market, and no SC sees it.",
    refresh_seconds=5,
).add(MARKET)


def _run(actor: Actor, _: None, form: Row) -> Done:
    trial = trials.start_trial(actor, trials.gate_of(form.date, form.hour))
    url = list_url("trial-clearing", date=form.date, hour=form.hour)
    if not form.hour:
        url = list_url("day-plan", date=form.date) + "#trial"
    return Done("The trial has started.", url=url, id=trial.pk)


site.add(
    Listing(
        "trials",
        "Trials",
        Trial,
        STAFF,
        empty="No trial clearing has been run.",
        columns=[
            Col("market", path="gate__market"),
            Col(
                "date",
                path="gate__date",
                link=lambda row: list_url("trial-clearing", date=row.gate.date, hour=row.gate.hour),
            ),
            Col("hour", path="gate__hour"),
            Col("status", path="job__status", badge=True),
            Col("requested_by", path="job__requested_by"),
            Col("cleared_at", "Cleared"),
        ],
        rows=lambda rows: rows.defer("auctions"),
        actions=[Action("run", "Run a trial", OPERATORS, _run, fields=MARKET_FIELDS, defaults=next_day_ahead)],
    )
)


@site.card(OPERATORS, order=20)
def likely_outcome(actor: Actor) -> Card | None:
    """What the latest trial says of the next Day-Ahead market."""
    day = next_open_day(actor.now)
    if day is None:
        return None
    gate = trials.gate_of(day, None)
    title = f"Trial clearing of {day}"
    page = list_url("trial-clearing", date=day)
    trial = Trial.objects.filter(gate=gate).exclude(cleared_at=None).order_by("pk").last()
    if trial is None or trial.cleared_at is None:
        return Card(title, [Item("Run a trial, to see likely prices and shortfalls", _run_url(gate))], more=page)
    auctions = trials.auctions_of(trial)
    short = _short(auctions)
    badge = "Outdated" if trials.changed_since(trial) else ""
    items = [Item(f"Run it again (last run at {moment(trial.cleared_at)})", _run_url(gate), badge)]
    if prices := [each.price for each in auctions if each.price is not None]:
        items.append(Item("Highest likely price", page, figure=money(max(prices))))
    lead = len(items)
    items += [
        Item(f"{row.service} in {row.region}, hour {row.hour}", page, "Short", figure=f"{number(_lacking_mw(row))} MW")
        for row in short[: ITEMS_SHOWN - lead]
    ]
    return Card(title, items, more=page, total=lead + len(short))


def _held_auctions(review: Review) -> list[Likely]:
    return [trials.likely(row.hour, row) for row in Auction.objects.filter(run=review.run).order_by("pk")]


def _review_context(actor: Actor, review: Review) -> Values:
    gate = review.gate
    parts: list[Part] = []
    if review.status == Review.Status.WAITING:
        if review.is_stale:
            parts.append(Note("The inputs have changed since this result. It is cleared again in any case.", "warn"))
        pages = {
            "Given requirements": "requirements",
            "Congestion": "congestion",
            "Zonal limits": "zone-limits",
            "Intertie limits": "intertie-limits",
            "Trial clearing": "trial-clearing",
        }
        links = [(title, list_url(name, date=gate.date)) for title, name in pages.items()]
    else:
        links = []
    parts.append(_matrix(actor, gate, _held_auctions(review), heading=str(gate)))
    return {"parts": parts, "links": links if actor.person.roles & OPERATORS else []}


def _preview_publication(actor: Actor, review: Review, form: Row) -> Preview:
    if review.is_stale:
        sentence = "The inputs have changed, so the market is cleared once more, and that result is published unseen."
    else:
        sentence = f"This publishes the result to every SC as it stands. {review.findings}"
    return Preview([sentence], button=f"Publish the {review.gate}")


site.add(
    Listing(
        "reviews",
        "Reviews",
        Review,
        STAFF,
        menu=MARKET,
        intro="With review_minutes above 0, a Day-Ahead result with a shortfall or a price at the cap waits for the "
        "operator. Left alone it is published, never later than it is due.",
        empty="No result has waited for a review.",
        columns=[
            Col("date", path="gate__date"),
            Col("status", badge=True),
            Col("findings"),
            Col("held_at", "Cleared"),
            Col("publish_at", "Waits until"),
        ],
        filters=("status",),
        has_detail=True,
        detail_template="market/with_parts.html",
        detail_context=_review_context,
        detail_json=lambda actor, review: {"auctions": [asdict(each) for each in _held_auctions(review)]},
        row_actions=[
            Action(
                "publish",
                "Publish",
                OPERATORS,
                lambda actor, review, _: started(operations.publish_reviewed(actor, review)),
                when=has_status(Review.Status.WAITING),
                preview=_preview_publication,
                terms=lambda review: {"Findings": review.findings, "Inputs changed since": review.is_stale},
            ),
            Action(
                "clear-again",
                "Clear again",
                OPERATORS,
                lambda actor, review, form: started(operations.clear_again(actor, review, form.reason)),
                fields=[REASON],
                intro="This result is discarded unseen by SCs. The same bids are cleared on the ISO's inputs as they "
                "now stand.",
                when=has_status(Review.Status.WAITING),
            ),
        ],
    )
)


@site.banner(OPERATORS)
def waiting_results(actor: Actor) -> list[Banner]:
    return [
        Banner(
            f"The {each.gate} waits for your review until {moment(each.publish_at)}.", detail_url("reviews", each.pk)
        )
        for each in waiting_reviews()
    ]
