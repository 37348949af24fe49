"""Capacity payments and buy-backs (§8.11, §8.7)."""

from collections.abc import Iterator

from market.rules.numbers import Ratio
from market.rules.records import Award
from market.rules.terms import AwardKind
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import Charge, Line, Working, num, usd
from settlement.charges.prices import Prices


def capacity_lines(hour: Hour, prices: Prices) -> Iterator[Line]:
    for each in hour.resources.values():
        for award in each.awards:
            if award.kind in (AwardKind.SOLD, AwardKind.AMENDED):
                yield _payment(each, award)
            elif award.kind == AwardKind.BUY_BACK and not award.iso_ordered:
                yield _buy_back(each, award, prices)


def _payment(each: ResourceHour, award: Award) -> Line:
    mw, price = Ratio(award.mw), Ratio(award.price)
    return each.line(
        Charge.CAPACITY if award.kind == AwardKind.SOLD else Charge.AMENDED_CAPACITY,
        -mw * price,
        Working(f"-({num(mw)} MW awarded × {usd(price)}/MW paid)"),
        market=award.market,
        service=award.service,
        quantity=mw,
        rate=price,
    )


def _buy_back(each: ResourceHour, award: Award, prices: Prices) -> Line:
    price = prices.hour_ahead_clearing(each, award.service)
    steps = [("Price", str(price))]
    if price is None:  # Nothing was bought to replace it, but it must not be free.
        reference, average = (
            prices.day_ahead_reference(each.region, award.service),
            prices.average(each, award.service),
        )
        price = max(reference, average)
        steps = [("With no Hour-Ahead price, the greater of", str(reference)), ("and", str(average))]
    return each.line(
        Charge.BUY_BACK,
        Ratio(award.mw) * price.value,
        Working(f"{num(award.mw)} MW bought back × {usd(price.value)}/MW", steps),
        market=award.market,
        service=award.service,
        quantity=award.mw,
        rate=price.value,
    )
