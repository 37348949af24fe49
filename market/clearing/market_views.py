"""The pages from which the operator closes and amends markets."""

from collections.abc import Sequence
from decimal import Decimal

from django.db.models import Q, Sum
from django.utils import timezone

from market.bidding.models import Bid, Schedule, Trade
from market.clearing import operations
from market.clearing.advisory import end_of_revisions, unended_advisories
from market.clearing.home import latest_day, status_of
from market.clearing.models import Amendment, Award, MarketRun
from market.clearing.open_markets import day_to_amend, next_day_ahead
from market.menus import MARKET
from market.registry import columns
from market.registry.queries import settings_for
from market.registry.views import sheet_listing
from market.rules.numbers import ZERO
from market.timetable.models import Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE, MEMBERS, OPERATORS
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.jobs.views import started
from portal.links import list_url
from portal.refusals import Refused
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.site import site
from portal.wording import counted, moment


def _preview_closing(actor: Actor, gates: Sequence[Gate], name: str) -> Preview:
    first = gates[0]
    operations.require_closable(actor, first)
    of_gates = Q()
    for gate in gates:
        of_gates |= Q(market=gate.market, hour=gate.hour) if gate.hour else Q(market=gate.market)
    bids = Bid.objects.current().filter(of_gates, date=first.date)
    count = bids.count()
    bidders = bids.values("resource__sc").distinct().count()
    unmatched = Trade.objects.filter(of_gates, date=first.date, status__in=Trade.UNMATCHED).count()
    sentences = [f"This closes {name} and clears it, with {counted(count, 'bid')} from {counted(bidders, 'SC')}."]
    if unmatched:
        sentences.append(f"{counted(unmatched, 'unmatched trade')} will lapse.")
    if first.hour is None and (ends_at := end_of_revisions(first.date, min(actor.now, first.closes_at))):
        minutes = settings_for(first.date).revision_minutes
        if len(gates) == 1 and actor.now < ends_at:
            sentences.append(f"That result is advisory: SCs have {minutes} minutes to revise the congested hours.")
        else:
            sentences.append("It is cleared for good at once, so SCs get no time to revise the congested hours.")
    elif unended_advisories().filter(date=first.date).exists():
        sentences.append("The time for revised Day-Ahead rows ends with it, and that market is cleared for good.")
    warnings = []
    if early := [gate for gate in gates if actor.now < gate.closes_at]:
        warnings.append(
            f"SCs expect to bid in the {early[0]} until {moment(early[0].closes_at)}. Until then it can be reopened, "
            "but its prices will have been seen."
        )
    return Preview(sentences, button=f"Close {name}", warnings=warnings, figures={"bids": count, "trades": unmatched})


def _preview_close_day(actor: Actor, _: None, form: Row) -> Preview:
    gates = operations.open_gates(actor, form.date)
    return _preview_closing(actor, gates, f"{form.date} ({counted(len(gates), 'market')})")


def _close_day(actor: Actor, _: None, form: Row) -> Done:
    return started(operations.close_day(actor, form.date, form.reason))


def _close(actor: Actor, gate: Gate, form: Row) -> Done:
    return started(operations.close(actor, gate, form.reason, may_wait=True))


def _takes_revisions(gate: Gate) -> bool:
    return not gate.hour and not gate.published_at and unended_advisories().filter(date=gate.date).exists()


def _preview_end_of_revisions(actor: Actor, gate: Gate, _: Row) -> Preview:
    advisory = unended_advisories().filter(date=gate.date).first()
    if advisory is None:
        raise Refused(f"The {gate} takes no revised rows now.")
    count = sum(model.objects.current().filter(date=gate.date, revised=True).count() for model in (Bid, Schedule))
    return Preview(
        [f"This clears the {gate} for good, with {counted(count, 'revised row')}."],
        button="End the revisions",
        warnings=[f"SCs expect to revise until {moment(advisory.ends_at)}."],
        figures={"revised": count},
    )


def _end_revisions(actor: Actor, gate: Gate, form: Row) -> Done:
    job = operations.end_revisions(actor, gate.date, may_wait=True, reason=form.reason)
    if job is None:
        raise Refused(f"The {gate} takes no revised rows now.")
    return started(job)


site.add(
    Listing(
        "markets",
        "Markets and gates",
        Gate,
        EVERYONE,
        menu=MARKET,
        intro="The Day-Ahead market closes on the day before, and each Hour-Ahead market some time before its hour.",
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
        extended_in=("market.control.mending_views",),
        actions=[
            Action(
                "close-day",
                "Close and clear a whole day",
                OPERATORS,
                _close_day,
                [columns.DATE, REASON],
                intro="Closes every market of the day now, ahead of its gate if need be.",
                preview=_preview_close_day,
                defaults=next_day_ahead,
                dangerous=True,
            )
        ],
        row_actions=[
            Action(
                "close",
                "Close now",
                OPERATORS,
                _close,
                [REASON],
                intro="No more rows are taken, and the market is cleared at once.",
                when=lambda gate: not gate.closed_at,
                preview=lambda actor, gate, _: _preview_closing(actor, [gate], f"the {gate}"),
                dangerous=True,
            ),
            Action(
                "end-revisions",
                "End revisions now",
                OPERATORS,
                _end_revisions,
                [REASON],
                intro="No more revised rows are taken, and the market is cleared for good at once.",
                when=_takes_revisions,
                preview=_preview_end_of_revisions,
                dangerous=True,
            ),
        ],
    )
)


def _bought(amendment: Amendment) -> Decimal | None:
    run = amendment.runs.filter(superseded_at=None).first()
    if run is None:
        return None
    return Award.objects.filter(run=run).aggregate(mw=Sum("mw"))["mw"] or ZERO


sheet_listing(
    "amendments",
    "Buy more",
    more=[Col("bought_mw", "Bought", unit="MW", value=_bought)],
    menu=MARKET,
    intro="After the Day-Ahead market, and before the day's first Hour-Ahead gate, the operator may buy more from the "
    "losing bids. Each winner is paid its own bid (§8.7).",
    empty="No amendments.",
    filters=("date", "hour", "service"),
    form_defaults=day_to_amend,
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
