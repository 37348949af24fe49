"""The charge that pays for running the market, at `admin_rate`."""

from collections.abc import Iterator

from market.rules.numbers import Ratio
from market.rules.terms import ISO
from settlement.charges.glossary import Charge
from settlement.charges.hour import DEMAND_AND_EXPORTS
from settlement.charges.lines import Line, Working, cents, num, total_of, usd
from settlement.charges.work import DayWork


def admin_charges(work: DayWork) -> Iterator[Line]:
    rate = Ratio(work.day.settings.admin_rate)
    if not rate:
        return
    lines = [_line(sc, mwh, rate) for sc, mwh in sorted(work.demand_and_exports.items()) if mwh > 0]
    yield from lines
    total = total_of(lines)
    working = Working(f"-({usd(total)} charged to all SCs)")
    yield Line(hour=None, sc=ISO, charge=Charge.ADMIN_CHARGE, amount=-total, working=working)


def _line(sc: str, mwh: Ratio, rate: Ratio) -> Line:
    working = Working(f"{num(mwh)} MWh × {usd(rate)}/MWh", [(f"Your {DEMAND_AND_EXPORTS}", num(mwh))])
    amount = cents(mwh * rate)
    return Line(hour=None, sc=sc, charge=Charge.ADMIN_CHARGE, amount=amount, working=working, quantity=mwh, rate=rate)
