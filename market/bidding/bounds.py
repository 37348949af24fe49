"""Bounds on the figures that one SC sends and that move other SCs' money.

An SC's row outside a bound is refused. Staff and cases may record what really happened, and get a warning.

A bid needs nothing more than its certificate and the price cap. A trade moves money only between the two SCs that
agreed to it.
"""

from decimal import Decimal

from market.registry.day_sheets import Checking
from portal.files.reader import Row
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
    if row.gmm is not None and not LOWEST_GMM <= row.gmm <= HIGHEST_GMM:
        message = f"{shown(row.gmm)} is outside the range of loss factors, {LOWEST_GMM} to {HIGHEST_GMM}"
        _object_to(checking, row, "gmm", message)


def check_curve_point(checking: Checking, row: Row) -> None:
    """A curve prices test energy and Voltage Support, and proposes the price of a call."""
    cap = checking.settings_on(row.date).energy_bid_cap
    if abs(row.price) > cap:
        message = f"{shown(row.price)} is outside the range of energy bids, -{shown(cap)} to {shown(cap)} $/MWh"
        _object_to(checking, row, "price", message)
