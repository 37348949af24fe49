"""What SCs and the operator are told when a run is published."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from django.db.models import Sum

from market.clearing.models import Auction, Award, MarketRun, Outcome
from market.clearing.queries import holders_without_curves
from market.registry.queries import names_of
from market.rules import outcomes
from market.rules.outcomes import Verdict
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_each, notify_staff
from portal.accounts.roles import Role
from portal.links import list_url

LINES_SHOWN = 20


def explanation(row: Any) -> str:
    outcome = outcomes.Outcome(*(row.serializable_value(name) for name in names_of(outcomes.Outcome)))
    is_paid_its_bid = row.paid_as_bid and row.available_mw and row.awarded_mw
    return outcomes.describe(outcome) + (
        " Its certificate is cost-based, so it is paid its own bid." if is_paid_its_bid else ""
    )


def _shortened(lines: list[str]) -> str:
    more = [f"… and {len(lines) - LINES_SHOWN} more."] if len(lines) > LINES_SHOWN else []
    return "\n".join(lines[:LINES_SHOWN] + more)


def announce(actor: Actor, run: MarketRun, name: str) -> None:
    news: dict[str, list[str]] = defaultdict(list)
    urgent = set()
    labels = dict(Award._meta.get_field("kind").choices or ())
    totals = Award.objects.filter(run=run).values_list("resource__sc", "kind", "service").annotate(Sum("mw"))
    for sc, kind, service, mw in totals.order_by("resource__sc", "-kind", "service"):
        news[sc].append(
            f"{labels[kind]}: {mw} MW of {service}" + (", summed over the hours." if run.hour is None else ".")
        )
    if run.hour is None:
        for sc in set(Outcome.objects.filter(run=run).values_list("resource__sc", flat=True).distinct()) - set(news):
            news[sc].append("None of your bids won.")
    for row in Outcome.objects.filter(run=run, verdict__in=[Verdict.LEFT_OUT, Verdict.CUT]).select_related("resource"):
        news[row.resource.sc_id].append(f"{row.resource_id} {row.service}, hour {row.hour}: {explanation(row)}")
        urgent.add(row.resource.sc_id)
    urgent |= {sc for sc, kind, _, _ in totals if kind in ("BUY_BACK", "AMENDED")}
    for sc, codes in holders_without_curves(run.date, run.hour).items():
        if sc in news:
            news[sc].insert(
                0, f"Send energy bid curves for {', '.join(codes[:LINES_SHOWN])}; until then they are called last."
            )
    link = list_url("awards", date=run.date, hour=run.hour)
    notices = [(sc, f"Published: {name}", _shortened(lines), link) for sc, lines in sorted(news.items())]
    # Routine Hour-Ahead awards come 24 times a day, which is too often for e-mail.
    routine = set() if run.hour is None else set(news) - urgent
    notify_each(actor, [notice for notice in notices if notice[0] not in routine])
    notify_each(replace(actor, sends_mail=False), [notice for notice in notices if notice[0] in routine])
    if short := Auction.objects.filter(run=run, shortfall_mw__gt=0)[:LINES_SHOWN]:
        body = "\n".join(
            f"{row.service} in {row.region}, hour {row.hour}: {row.shortfall_mw} MW short." for row in short
        )
        notify_staff(actor, Role.OPERATOR, f"Shortfall in the {name}", body, list_url("auctions", date=run.date))
