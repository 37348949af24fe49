from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Q, QuerySet

from market.bidding.models import Congestion, CurvePoint
from market.bidding.offers import OFFER_FIELDS
from market.bidding.standing_of_bidders import barred_resources
from market.clearing.models import (
    Amendment,
    Award,
    MarketRun,
    Outcome,
    Purchase,
    PurchaseResult,
    SpareBid,
    Transfer,
    TransferResult,
)
from market.compliance.queries import eligibility
from market.registry.models import Resource
from market.registry.queries import names_of, settings_for
from market.rules import records
from market.rules.outcomes import Cause, Verdict
from market.rules.terms import MOVES, REDUCTIONS, RESERVES, AwardKind, Market, Service
from market.timetable.models import Gate
from market.timetable.queries import open_corrections
from portal.db.reading import decoded_rows


def current_runs(day: date) -> QuerySet[MarketRun]:
    return MarketRun.objects.filter(date=day, published_at__isnull=False, superseded_at=None).order_by("pk")


def holdings(day: date, **where: object) -> dict[tuple[int, str, Service], Decimal]:
    """MW held by hour, resource and service."""
    return net_holdings(Award.objects.current().filter(date=day, **where))


def net_holdings(awards: QuerySet[Award]) -> dict[tuple[int, str, Service], Decimal]:
    held: dict[tuple[int, str, Service], Decimal] = defaultdict(Decimal)
    for hour, resource, service, kind, mw in decoded_rows(
        awards.values_list("hour", "resource", "service", "kind", "mw")
    ):
        held[hour, resource, service] += -mw if kind in REDUCTIONS else mw
    return {key: mw for key, mw in held.items() if mw}


def entered_offers(day: date, *conditions: Q, **where: object) -> list[tuple[int, records.Offer]]:
    """The very rows that the markets cleared, each with its hour, Day-Ahead ones first."""
    entered = (
        Outcome.objects.current()
        .filter(*conditions, date=day, bid__isnull=False, **where)
        .exclude(verdict=Verdict.LEFT_OUT)
    )
    rows = entered.order_by("market", "pk").values_list(
        "hour", *(f"bid__{name}" for name in OFFER_FIELDS), "paid_as_bid"
    )
    return [(row[0], records.Offer(*row[1:])) for row in decoded_rows(rows)]


def lapsed_bidders(codes: Iterable[str], service: Service, day: date, now: datetime) -> list[str]:
    """Those that may win no amendment now, for want of a good certificate or because they are barred."""
    certificates = eligibility()
    barred = barred_resources(day, now)
    return [code for code in codes if code in barred or certificates.standing(code, service, day, now).reason]


def day_ahead_forms(days: Iterable[date]) -> dict[tuple[date, int, str, str], bool]:
    """Whether each Day-Ahead holding was sold, not self-provided."""
    awards = Award.objects.current().filter(date__in=days, market=Market.DA).exclude(kind__in=MOVES)
    return {
        row[:4]: row[4] != AwardKind.SELF for row in awards.values_list("date", "hour", "resource", "service", "kind")
    }


def congestion(day: date) -> dict[int, Market]:
    """The first market in which each hour is congested."""
    return dict(Congestion.objects.current().filter(date=day).order_by("-market").values_list("hour", "market"))


def final_spare_bids(day: date) -> dict[int, list[records.SpareBid]]:
    """An amendment's replace the Day-Ahead market's for its hour."""
    runs = current_runs(day)
    last_amendment = dict(runs.exclude(amendment=None).values_list("hour", "pk"))
    spare = defaultdict(list)
    for run, hour, *values in SpareBid.objects.filter(run__in=runs).values_list(
        "run", "hour", *names_of(records.SpareBid)
    ):
        bid = records.SpareBid(*values)
        if bid.market == Market.HA or last_amendment.get(hour, run) == run:
            spare[hour].append(bid)
    return spare


def pending_amendments(day: date) -> QuerySet[Amendment]:
    done = current_runs(day).exclude(amendment=None).values("amendment")
    return Amendment.objects.current().filter(date=day).exclude(pk__in=done).order_by("pk")


def pending_transfers(day: date) -> QuerySet[Transfer]:
    """Approved, and not carried out yet or waiting to be carried out again in a correction."""
    done = TransferResult.objects.current().filter(date=day).values("transfer")
    return Transfer.objects.filter(date=day, status=Transfer.Status.APPROVED).exclude(pk__in=done).order_by("pk")


def pending_purchases(day: date) -> QuerySet[Purchase]:
    done = PurchaseResult.objects.current().filter(date=day).values("purchase")
    return Purchase.objects.current().filter(date=day).exclude(pk__in=done).order_by("pk")


def bought_back_for_certificates(day: date) -> set[tuple[int, str, str]]:
    """The hour, resource and service of each buy-back that neither an Hour-Ahead row nor a lack of room explains.

    Kept for older programs: read the `Outcome` rows whose cause is `Cause.CERTIFICATE`.
    """
    key = ("hour", "resource", "service")
    bought_back = Award.objects.current().filter(date=day, kind=AwardKind.BUY_BACK)
    outcomes = Outcome.objects.current().filter(date=day, verdict__in=[Verdict.BOUGHT_BACK, Verdict.FORCED_BACK])
    return set(bought_back.values_list(*key)) - set(outcomes.exclude(cause=Cause.CERTIFICATE).values_list(*key))


def why_not_final(day: date) -> str:
    """Empty once every market of the day is published, with no correction under way."""
    gates = Gate.objects.filter(date=day)
    if not gates.exists():
        return f"{day} has no market"
    if gate := gates.filter(published_at=None).order_by("closes_at").first():
        return f"the {gate} is not published yet"
    if open_corrections().filter(date=day).exists():
        return f"a correction of {day} is under way"
    if pending_transfers(day).exists() or pending_purchases(day).exists():
        return f"a transfer or purchase of {day} has not been carried out yet"
    return ""


def holders_without_curves(day: date, hour: int | None = None, sc: str | None = None) -> dict[str, list[str]]:
    """Resources by SC that hold a reserve in an hour for which they have no energy bid curve."""
    if not settings_for(day).settle_energy:
        return {}
    where = {name: value for name, value in (("hour", hour), ("resource__sc", sc)) if value}
    with_curve = set(CurvePoint.objects.current().filter(date=day, **where).values_list("hour", "resource").distinct())
    codes = {code for of, code, _ in holdings(day, service__in=RESERVES, **where) if (of, code) not in with_curve}
    by_sc = defaultdict(list)
    for owner, code in Resource.objects.order_by("pk").values_list("sc", "pk") if codes else ():
        if code in codes:
            by_sc[owner].append(code)
    return by_sc
