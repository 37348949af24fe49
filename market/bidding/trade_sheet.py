from collections.abc import Sequence
from datetime import date

from django.db.models import Model, QuerySet

from market.bidding import bounds, trades
from market.bidding.gated_sheets import WHEN_FOR_SCS, Gated, refuse_hour_ahead_if_off
from market.bidding.models import Trade
from market.registry import columns
from market.registry.day_sheets import Checking
from portal import limits
from portal.accounts.models import Participant
from portal.accounts.roles import OPERATORS, TRADERS
from portal.files.columns import Column
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Effect, Intake, Undoing
from portal.wording import counted


class Trades(Gated):
    name = "trades"
    title = "Trades"
    case_order = 150
    resettles = False
    model = Trade
    scope = ("date",)
    roles = TRADERS | OPERATORS
    across = "mw"
    is_editable = False
    ignored = ("awaits", "mismatch")
    columns = (
        *WHEN_FOR_SCS,
        columns.ZONE,
        columns.TRADED_SERVICE,
        Lookup("seller", "It takes on the buyer's obligation, or supplies the energy.", options=columns.sc_options),
        Lookup("buyer", options=columns.sc_options),
        columns.mw_column(),
        Column("status", default=""),
    )
    only_read = ("status",)

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Trade.objects.filter(status=Trade.Status.MATCHED, date__range=(first, last))

    def is_history(self, row: Row) -> bool:
        return row.status in (Trade.Status.CANCELLED, Trade.Status.LAPSED)

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        super().check_rows(checking, rows)
        refuse_hour_ahead_if_off(checking, rows)
        standing = Trade.objects.visible_to(checking.actor.user).filter(status__in=trades.STANDING)
        self.warn_of_twins(checking, rows, standing.exclude(awaits=checking.actor.sc or ""))
        if checking.actor.sc and rows:
            waiting = standing.filter(date__in={row.date for row in rows}, status__in=Trade.UNMATCHED)
            if len(rows) + waiting.exclude(awaits=checking.actor.sc).count() > limits.TRADE_ROWS:
                checking.refuse(rows[-1], "row", f"at most {limits.TRADE_ROWS:,} of your trades may wait on these days")
        scs = set(Participant.objects.filter(kind=Participant.Kind.SC).values_list("pk", flat=True))
        for row in rows:
            for side in ("seller", "buyer"):
                if getattr(row, side) not in scs:
                    checking.refuse(row, side, f"{getattr(row, side)} is not a Scheduling Coordinator")
            if row.seller == row.buyer:
                checking.refuse(row, "buyer", "must differ from the seller")
            if checking.actor.sc not in (None, row.seller, row.buyer):
                checking.refuse(row, "seller", f"{checking.actor.sc} must be the seller or the buyer")
        bounds.check_energy_sales(checking, rows)

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        self.open_days(intake, rows)
        trades.enter(intake.actor, [Trade(receipt=receipt, **self.field_values(row)) for row in rows])

    def outcome(self, intake: Intake, receipt: Submission, changes: Changes) -> Effect:
        if intake.reverts:
            return Effect([f"Took back {counted(len(changes.removed), 'hour')} of trades."])
        waiting = Trade.objects.filter(receipt=receipt, status__in=Trade.UNMATCHED).count()
        agreed = len(changes.added) - waiting
        sentences = [f"Accepted {counted(len(changes.added), 'hour')} of trades."]
        if agreed:
            sentences.append(f"Agreed by both sides: {agreed:,}.")
        if waiting:
            sentences.append(f"Waiting for the other side to agree before the gate: {waiting:,}.")
        return Effect(sentences, figures={"matched_hours": agreed, "waiting_hours": waiting})

    def undoing(self, receipt: Submission) -> Undoing:
        return Undoing(removed=list(trades.entered_or_matched_by(receipt).filter(status__in=trades.STANDING)))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Trade]) -> None:
        if intake.reverts:
            trades.take_back(intake.reverts, added)
