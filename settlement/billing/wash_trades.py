"""What creditors were credited for trades with a debtor. It is paid out last, and bears a write-off first.

Otherwise two SCs could trade an obligation to one that will never pay, and the other would collect from everyone.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal

from django.db.models import F, Q, Sum

from market.registry.queries import settings_for
from market.rules.numbers import ZERO, round_half_away
from settlement.billing.models import DefaultShare, Invoice, InvoiceItem
from settlement.billing.trade_values import ENERGY, Rates, matched_trades


def credited(advices: Sequence[Invoice], debtors: Collection[str]) -> dict[int, Decimal]:
    """By advice: its trades with each debtor, bought less sold, less what it has already borne for them."""
    rates = Rates()
    found = {}
    for advice in advices:
        by_debtor = _net_credits(advice, set(debtors) - {advice.sc_id}, rates)
        shares = DefaultShare.objects.filter(advice=advice).values_list("write_off__invoice__sc")
        borne = dict(shares.annotate(Sum("for_trades"))) if by_debtor else {}
        rests = (round_half_away(amount) - borne.get(sc, ZERO) for sc, amount in by_debtor.items())
        found[advice.pk] = sum((rest for rest in rests if rest > 0), ZERO)
    return found


def _net_credits(advice: Invoice, debtors: set[str], rates: Rates) -> dict[str, Decimal]:
    # An item that is only a later version's difference does not credit the day's trades again.
    items = InvoiceItem.objects.filter(invoice=advice, amount=F("statement__total"))
    settlements = dict(items.values_list("statement__date", "statement__settlement"))
    sc = advice.sc_id
    trades = matched_trades().filter(Q(buyer=sc, seller__in=debtors) | Q(seller=sc, buyer__in=debtors))
    trades = trades.filter(date__in=list(settlements))
    energy_days = set(trades.filter(service=ENERGY).values_list("date", flat=True))
    unpriced = {day for day in energy_days if not settings_for(day).bind_schedules}
    net: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for trade in trades.exclude(service=ENERGY, date__in=unpriced):
        value = trade.mw * rates.as_settled(trade, settlements[trade.date])
        if trade.buyer_id == sc:
            net[trade.seller_id] += value
        else:
            net[trade.buyer_id] -= value
    return net
