"""The pages from which the operator closes, amends and corrects markets."""

from decimal import Decimal
from typing import Any

from django.db.models import Sum
from django.utils import timezone

from market.clearing import operations
from market.clearing.home import latest_day, status_of
from market.clearing.models import Amendment, Award, MarketRun
from market.menus import MARKET
from market.registry import columns
from market.registry.views import sheet_listing
from market.rules.numbers import ZERO
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS, STAFF
from portal.files.form_columns import REASON
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, Panel
from portal.web.site import site


def _close_day(actor: Actor, _: None, form: Any) -> Done:
    return started(operations.close_day(actor, form.date, form.reason))


site.add(
    Listing(
        "markets",
        "Markets and gates",
        Gate,
        EVERYONE,
        menu=MARKET,
        intro="The Day-Ahead market closes at 10:00 the day before; each Hour-Ahead market closes two hours "
        "before its hour.",
        empty="This day has no markets.",
        rows=lambda rows: rows.select_related("job").prefetch_related("job__prerequisites"),
        order=("date", "closes_at"),
        columns=[
            Col("market"),
            Col("date"),
            Col("hour"),
            Col("status", value=lambda gate: status_of(gate, timezone.now()), badge=True),
            Col("closes_at", "Gate"),
            Col("closed_at", "Closed"),
            Col("due_at", "Due"),
            Col(
                "published_at",
                "Published",
                link=lambda gate: list_url("prices", date=gate.date, market=gate.market, hour=gate.hour),
            ),
        ],
        filters=("date", "market", "hour"),
        default_filters=latest_day,
        actions=[
            Action(
                "close-day",
                "Close and clear a whole day",
                OPERATORS,
                _close_day,
                [columns.DATE, REASON],
                intro="Closes every market of the day now, ahead of its gate if need be. It cannot be reopened to SCs.",
            )
        ],
        row_actions=[
            Action(
                "close",
                "Close now",
                OPERATORS,
                lambda actor, gate, form: started(operations.close(actor, gate, form.reason)),
                [REASON],
                intro="No more rows are taken, and the market is cleared at once.",
                when=lambda gate: not gate.closed_at,
            )
        ],
    )
)


def _bought(amendment: Amendment) -> Decimal | None:
    run = amendment.runs.filter(superseded_at=None).first()
    return (Award.objects.filter(run=run).aggregate(mw=Sum("mw"))["mw"] or ZERO) if run else None


sheet_listing(
    "amendments",
    "Buy more",
    more=[Col("bought_mw", "Bought", unit="MW", value=_bought)],
    menu=MARKET,
    intro="After the Day-Ahead market, and before the day's first Hour-Ahead gate, the operator may buy more from the "
    "losing bids. Each winner is paid its own bid (§8.7).",
    empty="No amendments.",
    filters=("date", "hour", "service"),
)


def _start_correction(actor: Actor, _: None, form: Any) -> Done:
    correction = operations.start_correction(actor, form.date, form.reason)
    message = "Change the day's bids, schedules, requirements or congestion, then clear it again from here."
    return Done(message, detail_url("corrections", correction.pk), correction.pk)


site.add(
    Listing(
        "corrections",
        "Corrections",
        Correction,
        MEMBERS,
        menu=MARKET,
        menu_roles=STAFF,
        intro="Published results are never edited. A correction clears the day again and supersedes them, with "
        "its reason.",
        empty="No market has been corrected.",
        columns=[Col("date"), Col("reason"), Col("started_at", "Started"), Col("published_at", "Published")],
        filters=("date",),
        has_detail=True,
        panels=[Panel("Runs of this day", "runs", lambda correction: {"date": correction.date})],
        actions=[
            Action(
                "start",
                "Start a correction",
                OPERATORS,
                _start_correction,
                [columns.DATE, REASON],
                "Every SC sees the reason.",
            )
        ],
        row_actions=[
            Action(
                "run",
                "Clear the day again",
                OPERATORS,
                lambda actor, correction, _: started(operations.run_correction(actor, correction)),
                when=lambda correction: not correction.job_id,
                one_click=True,
            )
        ],
    )
)
site.add(
    Listing(
        "runs",
        "Market runs",
        MarketRun,
        MEMBERS,
        rows=lambda rows: rows.exclude(published_at=None),
        columns=[
            Col("id", link=lambda run: list_url("awards", run=run.pk, versions="all")),
            Col("market"),
            Col("date"),
            Col("hour"),
            Col("published_at", "Published"),
            Col("superseded_at", "Superseded"),
            Col("reason", "Correction", path="correction__reason"),
        ],
        filters=("date", "market"),
    )
)
