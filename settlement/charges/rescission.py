"""Capacity payments taken back for reserve that was undelivered, unavailable or used (§8.10.2, §8.11.3A)."""

from collections.abc import Iterator, Sequence

from market.rules.numbers import Ratio
from market.rules.real_time import NIL
from market.rules.settings import Settings
from market.rules.terms import RESERVES, Service
from settlement.charges.hour import ResourceHour
from settlement.charges.lines import Charge, Line, Working, num, usd
from settlement.charges.prices import Prices
from settlement.charges.standings import Standing as Standing
from settlement.charges.standings import standings as standings
from settlement.charges.work import HourWork

_HEADER = ("Interval", "Metered MW", "Called MW", "Delivered MW", "Room MW", "Kept MW", "MW charged", "Note")


def no_pay_and_used_replacement(work: HourWork) -> Iterator[Line]:
    for code, each in work.hour.resources.items():
        own = work.standings[code]
        if each.instructed_kinds or any(standing.unavailable for standing in own):
            yield from rescission_lines(each, own, prices=work.prices, settings=work.hour.settings)
        if own and own[0].regulation:
            yield from _regulation_lines(each, own, work.prices)


def rescission_lines(
    each: ResourceHour, hour: Sequence[Standing], prices: Prices, settings: Settings
) -> Iterator[Line]:
    for service in RESERVES:
        if not each.held.get(service):
            continue
        charged = {
            Charge.NO_PAY_UNDELIVERED: [standing.undelivered.get(service, NIL) for standing in hour],
            Charge.NO_PAY_UNAVAILABLE: [standing.unavailable.get(service, NIL) for standing in hour],
        }
        if service == Service.RR and each.sold.get(service) and not settings.pay_used_replacement:
            charged[Charge.REPLACEMENT_USED] = [standing.response.delivered[service] for standing in hour]
        for charge, mw_by_interval in charged.items():
            if any(mw_by_interval):
                rows = [_row(standing, service, mw) for standing, mw in zip(hour, mw_by_interval, strict=True)]
                yield _line(each, charge, service, mw_by_interval, rows=rows, prices=prices)


def _regulation_lines(each: ResourceHour, hour: Sequence[Standing], prices: Prices) -> Iterator[Line]:
    for service in (Service.RU, Service.RD):
        fared = [(standing, standing.regulation[service]) for standing in hour if standing.regulation]
        if any(lost := [own.lost for _, own in fared]):
            rows = [
                (num(at.interval.number), num(at.interval.metered), "", "", *map(num, own), at.note)
                for at, own in fared
            ]
            yield _line(each, Charge.NO_PAY_UNAVAILABLE, service, lost, rows=rows, prices=prices)


def _line(
    each: ResourceHour,
    charge: Charge,
    service: Service,
    mw_by_interval: Sequence[Ratio],
    *,
    rows: Sequence[Sequence[str]],
    prices: Prices,
) -> Line:
    price = prices.average(each, service)
    quantity = sum(mw_by_interval, NIL) / 6
    working = Working(
        f"({' + '.join(map(num, mw_by_interval))}) MW ÷ 6 × {usd(price.value)}/MW",
        [("Held", f"{num(each.held[service])} MW"), ("Price", str(price))],
        [_HEADER, *rows],
    )
    return each.line(charge, quantity * price.value, working, service=service, quantity=quantity, rate=price.value)


def _row(standing: Standing, service: Service, charged: Ratio) -> Sequence[str]:
    figures = (
        standing.interval.number,
        standing.interval.metered,
        standing.response.called[service],
        standing.response.delivered[service],
        standing.room,
        standing.kept[service],
        charged,
    )
    return (*map(num, figures), standing.note)


def charged_intervals(working: Working) -> list[int]:
    """Return the intervals in which a line took back any MW, as its own working says. Other charges have none."""
    if not working.table or tuple(working.table[0]) != _HEADER:
        return []
    charged = _HEADER.index("MW charged")
    return [int(row[0]) for row in working.table[1:] if row[charged] != "0"]


def has_delivered(each: ResourceHour, hour: Sequence[Standing], service: Service) -> bool:
    """Whether the hour proves the capacity, which starts a new committed period (§8.10.2.1)."""
    if service in RESERVES:
        return any(standing.response.delivered[service] for standing in hour)
    # The product is above 0 where the resource moved in the direction of its instruction.
    return any(interval.instructed.get(service, NIL) * interval.moved > 0 for interval in each.intervals)
