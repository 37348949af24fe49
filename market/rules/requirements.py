"""How much of each service a region needs (§8.2.3)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from market.rules.book import Book
from market.rules.declaration import Basis
from market.rules.hourly_settings import in_hour
from market.rules.numbers import ZERO, Ratio, round_up
from market.rules.records import Award, Schedule
from market.rules.reserve import ReserveBasis, reserve_basis
from market.rules.terms import AUCTIONED, DECLARED, MOVES, AwardKind, Market, Service

Requirements = dict[tuple[str, Service], Decimal]
"""MW by region and service."""

_MADE_LATER = (AwardKind.SOLD, AwardKind.AMENDED, *MOVES)


def schedules_of(schedules: Sequence[Schedule], market: Market) -> dict[str, Schedule]:
    """The Hour-Ahead, or final, schedule is the Hour-Ahead row if there is one."""
    standing = {row.resource: row for row in schedules if row.market == "DA"}  # Text compares faster.
    if market != Market.DA:
        standing |= {row.resource: row for row in schedules if row.market == "HA"}
    return standing


def requirements(book: Book, market: Market, day_ahead_awards: Iterable[Award]) -> Requirements:
    """Day-Ahead they are lowered by the deferrals. Of the awards, only those made before the auctions count."""
    if market != Market.DA or not book.deferrals:
        return _whole(book, market, day_ahead_awards)
    awards = list(day_ahead_awards)
    whole = _whole(book, market, awards)
    deferred = _deferred(book, whole, awards)
    return {place: mw - deferred.get(place, ZERO) for place, mw in whole.items()}


def _deferred(book: Book, whole: Requirements, awards: Sequence[Award]) -> Requirements:
    """What is put off to the Hour-Ahead market: no more than the need that there would have been (§8.5.4(e))."""
    needs = dict(whole)
    for award in awards:
        if award.kind not in _MADE_LATER:
            needs[book.region(award.resource, Market.DA), award.service] -= award.mw
    asked: Requirements = defaultdict(Decimal)
    for row in book.deferrals:
        asked[book.region_of_zone(row.zone, Market.DA), row.service] += row.mw
    return {place: min(asked[place], max(ZERO, need)) for place, need in needs.items()}


def _whole(book: Book, market: Market, day_ahead_awards: Iterable[Award]) -> Requirements:
    given = {service: _given(book, market, service) for service in AUCTIONED}
    computed = _computed(book, market, day_ahead_awards) if None in given.values() else {}
    return {
        (region, service): computed[region, service] if rows is None else rows.get(region, ZERO)
        for region in book.regions(market)
        for service, rows in given.items()
    }


def _given(book: Book, market: Market, service: Service) -> dict[str, Decimal] | None:
    """The operator's requirement by region, or None if it is to be computed."""

    def rows_of(source: Market) -> list[tuple[str, Decimal]]:
        return [(row.zone, row.mw) for row in book.requirements if (row.market, row.service) == (source, service)]

    rows = rows_of(market)
    if not rows and market == Market.HA:
        rows = rows_of(Market.DA)
        if rows:
            rows += [(amendment.zone, amendment.mw) for amendment in book.amendments if amendment.service == service]
    if not rows:
        return None
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for zone, mw in rows:
        totals[book.region_of_zone(zone, market)] += mw
    return totals


def _basis(book: Book, schedules: Sequence[Schedule]) -> ReserveBasis:
    levels = ((book.resources[row.resource], row.mw) for row in schedules)
    return reserve_basis(levels, sum(row.on_demand_mw for row in schedules), book.settings)


def _computed(book: Book, market: Market, day_ahead_awards: Iterable[Award]) -> Requirements:
    settings = in_hour(book.settings, book.hourly_settings, market)
    in_region: dict[str, list[Schedule]] = {region: [] for region in book.regions(market)}
    regions = {zone: book.region_of_zone(zone, market) for zone in book.zones}
    for code, row in schedules_of(book.schedules, market).items():
        in_region[regions[book.resources[code].zone]].append(row)
    own_non_spin: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for award in day_ahead_awards:
        if award.kind == AwardKind.SELF and award.service == Service.NS:
            own_non_spin[book.region(award.resource, market), book.resources[award.resource].sc] += award.mw

    bases = {region: _basis(book, rows) for region, rows in in_region.items()}
    top_ups = _top_ups(bases, settings.largest_contingency_mw)
    result: Requirements = {}
    for region, basis in bases.items():
        by_sc = _by_sc(book, in_region[region])
        covered = sum(
            min(Ratio(mw), _basis(book, by_sc[sc]).extra)
            for (place, sc), mw in own_non_spin.items()
            if place == region and sc in by_sc
        )
        reserve = round_up(basis.percent + top_ups[region] + basis.extra)
        spin = _percentage(settings.spin_share_pct, Ratio(reserve) - covered)
        operating = {Basis.SPINNING: spin, Basis.NON_SPINNING: reserve - spin}
        for service, declared in DECLARED.items():
            if declared.basis in operating:
                result[region, service] = operating[declared.basis]
            else:
                result[region, service] = _percentage(getattr(settings, declared.percent), basis.demand)
    return result


def _by_sc(book: Book, schedules: Sequence[Schedule]) -> dict[str, list[Schedule]]:
    by_sc = defaultdict(list)
    for row in schedules:
        by_sc[book.resources[row.resource].sc].append(row)
    return by_sc


def _percentage(percent: Decimal, mw: Ratio) -> Decimal:
    return round_up(Ratio(percent) * mw / 100)


def _top_ups(bases: Mapping[str, ReserveBasis], largest_contingency: Decimal) -> dict[str, Ratio]:
    total = sum(basis.percent for basis in bases.values())
    lacking = max(Ratio(0), Ratio(largest_contingency) - total)
    return {
        region: lacking * basis.percent / total if total else lacking / len(bases) for region, basis in bases.items()
    }
