"""Bounds on the figures that one SC sends and that move other SCs' money.

An SC's row outside a bound is refused. Staff and cases may record what really happened, and get a warning.

A bid needs nothing more than its certificate and the price cap. A trade of a service moves money only between the two
SCs that agreed to it. Energy that is sold and never paid for falls on the market's creditors, so it has a bound.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Sum

from market.bidding.models import Trade
from market.registry.day_sheets import Checking
from market.registry.queries import out_of_service, resources_on
from market.rules.numbers import ZERO
from market.rules.terms import ENERGY
from portal.currency import signed
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.wording import shown

LOWEST_GMM = Decimal("0.8")
HIGHEST_GMM = Decimal("1.2")


def _object_to(checking: Checking, row: Row, column: str, message: str) -> None:
    if checking.actor.sc and not checking.intake.is_case:
        checking.refuse(row, column, message)
    else:
        checking.table.warn(row, column, message)


def check_schedule(checking: Checking, row: Row) -> None:
    """On-demand obligations raise everyone's reserve requirement, and the loss factors scale the energy paid for."""
    max_mw = checking.resource(row).max_mw
    if row.on_demand_mw > max_mw:
        message = f"{shown(row.on_demand_mw)} is above the resource's max_mw of {shown(max_mw)}"
        _object_to(checking, row, "on_demand_mw", message)
    if checking.intake.is_case or not checking.actor.sc:
        check_loss_factor(checking, row)


def check_loss_factor(checking: Checking, row: Row) -> None:
    if row.gmm is not None and not LOWEST_GMM <= row.gmm <= HIGHEST_GMM:
        message = f"{shown(row.gmm)} is outside the range of loss factors, {LOWEST_GMM} to {HIGHEST_GMM}"
        _object_to(checking, row, "gmm", message)


def check_curve_point(checking: Checking, row: Row) -> None:
    """A curve prices test energy and Voltage Support, and proposes the price of a call."""
    cap = checking.settings_on(row.date).energy_bid_cap
    if abs(row.price) > cap:
        unit = signed("$/MWh")
        message = f"{shown(row.price)} is outside the range of energy bids, -{shown(cap)} to {shown(cap)} {unit}"
        _object_to(checking, row, "price", message)


class EnergySales:
    """In an hour, an SC may sell as much energy as all its resources are large, in both markets together.

    What it has agreed to counts, also while the buyer has not. Whoever relies on this holds the seller's lock of the
    sheet of trades. A problem tells the seller's size, so it is never for the buyer's eyes.
    """

    def __init__(self, seller: str, days: Iterable[date]) -> None:
        self._seller = seller
        self._most_mw = {day: self._size_on(day) for day in set(days)}
        sales = Trade.objects.filter(seller=seller, service=ENERGY, date__in=self._most_mw)
        agreed = sales.filter(status__in=(*Trade.UNMATCHED, Trade.Status.MATCHED)).exclude(awaits=seller)
        self._sold_mw: dict[tuple[date, int], Decimal] = defaultdict(Decimal)
        for day, hour, mw in agreed.values_list("date", "hour").annotate(Sum("mw")):
            self._sold_mw[day, hour] = mw

    def _size_on(self, day: date) -> Decimal:
        gone = out_of_service(day)
        own = resources_on(day, self._seller).values()
        return sum((each.max_mw for each in own if not each.system_unit and each.code not in gone), ZERO)

    def add(self, day: date, hour: int, mw: Decimal) -> str:
        """Counts one more sale. Returns what is wrong with it, or an empty text."""
        self._sold_mw[day, hour] += mw
        sold, most = self._sold_mw[day, hour], self._most_mw[day]
        if sold <= most:
            return ""
        return (
            f"{self._seller} would sell {shown(sold)} MW of energy in hour {hour} of {day}, "
            f"but all its resources together have {shown(most)} MW"
        )


def check_energy_sales(checking: Checking, rows: Sequence[Row]) -> None:
    """A buyer's row is not judged until the seller agrees to it."""
    sales = (row for row in rows if row.service == ENERGY and checking.actor.sc in (None, row.seller))
    for seller, own in grouped_by(sales, lambda row: row.seller).items():
        sold = EnergySales(seller, (row.date for row in own))
        for row in own:
            if problem := sold.add(row.date, row.hour, row.mw):
                _object_to(checking, row, "mw", problem)
