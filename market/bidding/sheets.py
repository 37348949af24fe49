from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import cache
from typing import cast

from django.db.models import Model, QuerySet
from django.utils.module_loading import import_string

from market.bidding import bounds, curve_sheet, gates, loss_factors, put_out, revising  # noqa: F401
from market.bidding.gated_sheets import WHEN, WHEN_FOR_SCS, Gated, GatedSheet, refuse_hour_ahead_if_off  # noqa: F401
from market.bidding.models import Bid, Congestion, Requirement, Ruling, Schedule
from market.bidding.offers import problems_of
from market.bidding.queries import with_loss_factor
from market.bidding.trade_sheet import Trades  # noqa: F401
from market.compliance.queries import eligibility
from market.registry import columns
from market.registry.day_sheets import Checking
from market.rules import trading_time
from market.rules.eligibility import Standing, Status
from market.rules.records import Offer
from market.rules.terms import SYSTEM, Market
from market.timetable.models import Gate
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Undoing
from portal.wording import shown

BID_TERMS = (
    columns.SERVICE,
    columns.mw_column(help="In the Hour-Ahead market, the new total.", places=2),
    Number("price", "Empty for self-provision.", None, unit="$/MW", least=-1_000_000),
    Flag("self_provided", "It counts against your own obligation, and is not paid.", False),
    Flag("contingency_only", "Spinning and Non-Spinning only: call it only in a contingency.", False),
    Flag("same_capacity", "It offers again the MW offered to earlier auctions.", True),
    Number("delay_min", "Minutes before it starts to ramp, for Non-Spinning and Replacement.", Decimal(0)),
    columns.ramp_column("Only if slower than the resource's."),
    columns.mw_column("min_mw", "Only if different from the resource's.", None, least=-1_000_000),
    columns.mw_column("max_mw", "Only if lower than the resource's.", None),
    Number("curtailment_hours", "How long a load can stay curtailed; at least 2.", None),
    *(
        Column(name, "For imports.", "")
        for name in ("scheduling_point", "interchange_id", "control_area", "nerc_tag", "contract_ref")
    ),
)


class _Revisable(GatedSheet):
    """Its rows for congested hours may be revised after the gate."""

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        if revised := [row for row in rows if row.revised]:
            gates.Doorkeeper(checking, (row.date for row in rows))  # It locks all the days, in their order.
            revising.refuse_unrevisable(checking, revised)
            rows = [row for row in rows if not row.revised]
        super().check_rows(checking, rows)


class Schedules(_Revisable):
    name = "schedules"
    title = "Energy schedules"
    case_order = 120
    resettles = False
    tells_owner_of_staff_rows = True
    model = Schedule
    roles = TRADERS | OPERATORS
    key = ("market", "date", "hour", "resource")
    across = "mw"
    columns = (
        *WHEN_FOR_SCS,
        columns.RESOURCE,
        columns.mw_column(help="Below 0 while storage charges.", least=-1_000_000),
        columns.mw_column("on_demand_mw", "Obligations to deliver on demand, which call for reserve.", Decimal(0)),
        loss_factors.GMM_OF_SCHEDULE,
        revising.REVISED,
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        refuse_hour_ahead_if_off(checking, rows)
        loss_factors.fill_in(checking, rows)
        for row in rows:
            if row.mw > (most := checking.resource(row).max_mw):
                checking.refuse(row, "mw", f"{shown(row.mw)} is above the resource's max_mw of {shown(most)}")
            elif row.mw < 0 and row.mw < (least := checking.resource(row).lowest_schedule):
                why = f"the resource's min_mw of {shown(least)}" if least else "0, and only storage can charge"
                checking.refuse(row, "mw", f"{shown(row.mw)} is below {why}")
            bounds.check_schedule(checking, row)

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        super().store(intake, receipt, rows, changes)
        loss_factors.store_with_schedules(intake, receipt, rows)

    def undoing(self, receipt: Submission) -> Undoing:
        factors = loss_factors.undoing_of(receipt)
        return replace(super().undoing(receipt), waiting=len(factors.restored) + len(factors.removed))

    def exported(self, first: date, last: date) -> Iterable[Sequence[object]]:
        rows = with_loss_factor(self.case_rows(first, last)).order_by("pk")
        cells = rows.values_list(*("loss_factor" if name == "gmm" else name for name in self.stored))
        return revising.with_originals(self, first, last, cells)


class Bids(_Revisable):
    name = "bids"
    title = "Bids"
    case_order = 140
    resettles = False
    tells_owner_of_staff_rows = True
    model = Bid
    roles = TRADERS | OPERATORS
    key = ("market", "date", "hour", "resource", "service")
    scope = ("market", "date", "resource")
    across = "mw"
    only_read = ("preferred_bid_flag",)
    columns = (
        *WHEN_FOR_SCS,
        columns.RESOURCE,
        *BID_TERMS,
        Flag("iso_ordered", "The operator's to set: a decrease that is not charged.", False),
        Flag("preferred_bid_flag", default=None),
        revising.REVISED,
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        closed_at = {}
        if revised_days := {row.date for row in rows if row.revised}:
            revising.check_revised_bids(self, checking)
            rows = checking.table.sound_rows()
            closed_at = dict(Gate.objects.filter(date__in=revised_days, hour=None).values_list("date", "closed_at"))
        refuse_hour_ahead_if_off(checking, rows)
        rows = [row for row in rows if self._has_one_form(checking, row)]
        actor = checking.actor
        is_case = checking.intake.is_case
        standing_of = cache(eligibility(actor.sc).standing)
        gate_of = cache(trading_time.gate)
        days = {row.date for row in rows}
        rulings = set(Ruling.objects.filter(date__in=days).values_list(*self.key)) if is_case else set()
        for row in rows:
            at = gate_of(row.market, row.date, row.hour, checking.time_zone) if is_case else actor.now
            if row.revised:  # Its certificate is still judged at the gate.
                at = closed_at.get(row.date) or at
            certified = standing_of(row.resource, row.service, row.date, at)
            standing: Standing | None = certified
            if rulings and self.key_of(row) in rulings:
                standing = None
            elif is_case and certified.status == Status.DISQUALIFIED and row.mw:
                checking.table.warn(row, "resource", f"{certified.reason}, so this row is left out")
                standing = None
            resource, settings = checking.resource(row), checking.settings_on(row.date)
            offer = cast(Offer, row)  # The row has every field that the checks read, and building an Offer is slow.
            for problem in problems_of(row, offer, resource, settings, standing):
                checking.refuse(row, *problem)
        self._check_iso_orders(checking, [row for row in rows if row.iso_ordered])

    def _has_one_form(self, checking: Checking, row: Row) -> bool:
        if row.preferred_bid_flag is not None:
            if row.preferred_bid_flag and row.self_provided:
                checking.refuse(row, "preferred_bid_flag", "says a bid, but self_provided says yes")
            row.self_provided = not row.preferred_bid_flag
        if row.self_provided == (row.price is None):
            return True
        if row.self_provided:
            checking.refuse(row, "price", "self-provision has no price; leave it empty, or set self_provided to no")
        else:
            checking.refuse(row, "price", "a bid needs a price; or set self_provided to yes")
        return False

    def _check_iso_orders(self, checking: Checking, rows: Sequence[Row]) -> None:
        ordered = set(self.existing(rows).filter(iso_ordered=True).values_list(*self.key, "mw")) if rows else set()
        for row in rows:
            if checking.actor.sc and (*self.key_of(row), row.mw) not in ordered:
                checking.refuse(row, "iso_ordered", "only the operator can mark a decrease as ordered by the ISO")

    def check_forms(self, table: Table, rows: Sequence[Row]) -> None:
        """Kept for older programs: the check needs the Day-Ahead awards, so it lives in `market.clearing`."""
        import_string("market.clearing.receivers.check_forms")(table, rows)


def refuse_system_when_congested(checking: Checking, rows: Sequence[Row]) -> None:
    congested = set(
        Congestion.objects.current().filter(date__in={row.date for row in rows}).values_list("date", "hour")
    )
    for row in rows:
        if row.zone == SYSTEM and (row.date, row.hour) in congested:
            checking.refuse(row, "zone", f"hour {row.hour} is congested, so give each zone, not {SYSTEM}")


def refuse_congestion_of_whole_system(table: Table, rows: Sequence[Row], stored: QuerySet[Model]) -> None:
    """An hour cannot be split into zones while one of the `stored` rows names the whole system."""
    whole = set(stored.filter(date__in={row.date for row in rows}, zone=SYSTEM).values_list("date", "hour"))
    for row in rows:
        if (row.date, row.hour) in whole:
            table.refuse(row, "hour", f"it has a requirement or amendment for {SYSTEM}; replace that by zones first")


class Requirements(GatedSheet):
    name = "requirements"
    title = "Given requirements"
    case_order = 110
    resettles = False
    model = Requirement
    roles = OPERATORS
    key = ("market", "date", "hour", "zone", "service")
    scope = ("date",)
    across = "mw"
    allows_system = True
    must_have_opened = False
    columns = (*WHEN, columns.REGION, columns.SERVICE, columns.mw_column(places=2))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        refuse_system_when_congested(checking, rows)


class Congestions(GatedSheet):
    name = "congestion"
    title = "Congestion"
    case_order = 100
    resettles = False
    model = Congestion
    roles = OPERATORS
    key = ("date", "hour", "market")
    scope = ("date",)
    is_editable = False
    must_have_opened = False
    columns = (columns.DATE, columns.HOUR, columns.market_column(Market.DA))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        refuse_congestion_of_whole_system(checking.table, rows, Requirement.objects.current())
