"""Capacity payments and buy-backs (§8.11, §8.7). A transfer leaves them as they were."""

from collections.abc import Iterator

from market.rules.numbers import Ratio
from market.rules.records import Award
from market.rules.terms import AwardKind, Market, Service
from settlement.charges.hour import Hour, ResourceHour
from settlement.charges.lines import UNEXPLAINED, Charge, Line, Working, num, usd
from settlement.charges.prices import Prices
from settlement.charges.work import HourWork

_PAYMENTS: dict[str, Charge] = {
    AwardKind.SOLD: Charge.CAPACITY,
    AwardKind.AMENDED: Charge.AMENDED_CAPACITY,
    AwardKind.CONTRACT: Charge.CONTRACT_CAPACITY,
}


def payments_and_buy_backs(work: HourWork) -> Iterator[Line]:
    return capacity_lines(work.hour, work.prices)


def capacity_lines(hour: Hour, prices: Prices) -> Iterator[Line]:
    for each in hour.resources.values():
        for award in each.awards:
            if award.kind in _PAYMENTS:
                yield _payment(hour, each, award)
            elif award.kind == AwardKind.BUY_BACK and not award.iso_ordered:
                yield _buy_back(hour, each, award, prices)


def _payment(hour: Hour, each: ResourceHour, award: Award) -> Line:
    mw = Ratio(award.mw)
    price = Ratio(award.price)
    working = UNEXPLAINED
    if hour.explains:
        how = "bought in real time" if award.market == Market.RT else "awarded"
        if award.kind == AwardKind.CONTRACT:
            how = "held under contract"
        working = Working(f"-({num(mw)} MW {how} × {usd(price)}/MW paid)")
    return each.line(
        _PAYMENTS[award.kind],
        amount=-mw * price,
        working=working,
        market=award.market,
        service=award.service,
        quantity=mw,
        rate=price,
    )


def _has_contract(hour: Hour, sc: str) -> bool:
    holders = (award.resource for award in hour.facts.awards if award.kind == AwardKind.CONTRACT)
    return any(hour.resources[code].resource.sc == sc for code in holders)


def _buy_back(hour: Hour, each: ResourceHour, award: Award, prices: Prices) -> Line:
    price = prices.hour_ahead_clearing(each, award.service)
    steps = [("Price", str(price))]
    if price is None:  # Nothing was bought to replace it, but it must not be free.
        reference = prices.day_ahead_reference(each.region, award.service)
        average = prices.average_after_hour_ahead(each, award.service)
        price = max(reference, average)
        steps = [("With no Hour-Ahead price, the greater of", str(reference)), ("and", str(average))]
    elif award.service == Service.RR and _has_contract(hour, each.resource.sc):  # Or it would keep the premium.
        average = prices.average_after_hour_ahead(each, award.service)
        steps = [("As you hold a Replacement contract, the greater of", str(price)), ("and", str(average))]
        price = max(price, average)
    return each.line(
        Charge.BUY_BACK,
        amount=Ratio(award.mw) * price.value,
        working=Working(f"{num(award.mw)} MW bought back × {usd(price.value)}/MW", steps),
        market=award.market,
        service=award.service,
        quantity=award.mw,
        rate=price.value,
    )
