"""What SCs and the operator are told when a run is published."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from django.db.models import Q, Sum

from market.clearing.models import Auction, Award, MarketRun, Outcome, TransferResult
from market.clearing.queries import holders_without_curves
from market.registry.queries import names_of
from market.rules import outcomes
from market.rules.outcomes import Verdict
from market.rules.terms import AwardKind
from portal.accounts.actors import Actor
from portal.accounts.notices import notify_each, notify_staff
from portal.accounts.roles import Role
from portal.currency import signed
from portal.links import list_url

LINES_SHOWN = 20


def explanation(row: Outcome) -> str:
    outcome = outcomes.Outcome(*(row.serializable_value(name) for name in names_of(outcomes.Outcome)))
    sentence = signed(outcomes.describe(outcome))
    if row.paid_as_bid and row.available_mw and row.awarded_mw:
        sentence += " Its certificate is cost-based, so it is paid its own bid."
    return sentence


def shortened(lines: Sequence[str]) -> str:
    more = [f"… and {len(lines) - LINES_SHOWN} more."] if len(lines) > LINES_SHOWN else []
    return "\n".join([*lines[:LINES_SHOWN], *more])


def announce(actor: Actor, run: MarketRun, name: str) -> None:
    news: dict[str, list[str]] = defaultdict(list)
    urgent = set()
    labels = dict(Award._meta.get_field("kind").choices or ())
    ending = ", summed over the hours." if run.hour is None else "."
    totals = Award.objects.filter(run=run).values_list("resource__sc", "kind", "service").annotate(Sum("mw"))
    for sc, kind, service, mw in totals.order_by("resource__sc", "-kind", "service"):
        news[sc].append(f"{labels[kind]}: {mw} MW of {service}{ending}")
        if kind not in (AwardKind.SOLD, AwardKind.SELF, AwardKind.CONTRACT):
            urgent.add(sc)
    if run.hour is None:
        for sc in set(Outcome.objects.filter(run=run).values_list("resource__sc", flat=True).distinct()) - set(news):
            news[sc].append("None of your bids won.")
    for sc, line in _setbacks(run):
        news[sc].append(line)
        urgent.add(sc)
    for sc, codes in holders_without_curves(run.date, run.hour).items():
        if sc in news:
            news[sc].insert(0, _reminder(codes))
    link = list_url("awards", date=run.date, hour=run.hour)
    notices = [(sc, f"Published: {name}", shortened(lines), link) for sc, lines in sorted(news.items())]
    # Routine Hour-Ahead awards come 24 times a day, which is too often for e-mail.
    routine = set() if run.hour is None else set(news) - urgent
    notify_each(actor, [notice for notice in notices if notice[0] not in routine])
    notify_each(replace(actor, sends_mail=False), [notice for notice in notices if notice[0] in routine])
    if lacking := list(_shortfalls(run)):
        link = list_url("auctions", date=run.date)
        notify_staff(actor, Role.OPERATOR, f"Shortfall in the {name}", shortened(lacking), link)


def _reminder(codes: Sequence[str]) -> str:
    return f"Send energy bid curves for {', '.join(codes[:LINES_SHOWN])}; until then they are called last."


def announce_amendments(actor: Actor, runs: Sequence[MarketRun]) -> None:
    """Amendments that are published together make one notice for each SC."""
    day = runs[0].date
    news: dict[str, list[str]] = defaultdict(list)
    totals = Award.objects.filter(run__in=runs).values_list("resource__sc", "hour", "service").annotate(Sum("mw"))
    for sc, hour, service, mw in totals.order_by("resource__sc", "hour", "service"):
        news[sc].append(f"Hour {hour}: {mw} MW more of {service}.")
    for sc, codes in holders_without_curves(day).items():
        if sc in news:
            news[sc].insert(0, _reminder(codes))
    subject = f"Published: amended schedules for {day}"
    link = list_url("awards", date=day, kind=AwardKind.AMENDED)
    notify_each(actor, [(sc, subject, shortened(lines), link) for sc, lines in news.items()])


def _setbacks(run: MarketRun) -> Iterator[tuple[str, str]]:
    """An SC and a sentence for each row that was left out, cut or forced back, and each transfer that fell short."""
    verdicts = [Verdict.LEFT_OUT, Verdict.CUT, Verdict.FORCED_BACK, Verdict.CONTRACT_LAPSED]
    set_back = Q(verdict__in=verdicts) | Q(verdict=Verdict.CONTRACTED) & ~Q(cause="")
    for row in Outcome.objects.filter(set_back, run=run).select_related("resource"):
        yield row.resource.sc_id, f"{row.resource_id} {row.service}, hour {row.hour}: {explanation(row)}"
    for result in TransferResult.objects.filter(run=run).exclude(reason=""):
        transfer = result.transfer
        yield (
            transfer.from_resource.sc_id,
            f"Of the transfer of {transfer}, {result.moved_mw} MW moved: {result.reason}.",
        )


def _shortfalls(run: MarketRun) -> Iterator[str]:
    for row in Auction.objects.filter(Q(shortfall_mw__gt=0) | Q(unmet_minimum_mw__gt=0), run=run).order_by("pk"):
        place = f"{row.service} in {row.region}, hour {row.hour}"
        if row.shortfall_mw:
            yield f"{place}: {row.shortfall_mw} MW short."
        if row.unmet_minimum_mw:
            yield f"{place}: {row.unmet_minimum_mw} MW of a zone's minimum unmet."
