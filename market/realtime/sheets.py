from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from market.bidding.gates import Doorkeeper
from market.bidding.sheets import refuse_system_when_congested
from market.clearing.models import Purchase, PurchaseResult, Transfer, TransferResult
from market.clearing.sheets import STEP, WithCaseColumns
from market.clearing.sizes import refuse_impossible_orders
from market.realtime import steps
from market.realtime.operations import cancel, queue_steps
from market.realtime.queries import Windows
from market.registry import columns
from market.registry.day_sheets import Checking, DaySheet
from market.registry.queries import service_periods, service_problem
from market.rules.terms import Market
from market.timetable.queries import reopened_days
from portal.accounts.actors import Actor
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.notices import notify_staff
from portal.accounts.roles import OPERATORS, TRADERS, Role
from portal.files.columns import Column, Flag
from portal.files.form_columns import Lookup
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, Undoing
from portal.links import list_url
from portal.wording import counted

MOST_WAITING_TRANSFERS = 500
"""Of one SC, so that it cannot flood the operator."""
_LINES_SHOWN = 20
_LEAST_MW = Decimal("0.01")


def _refuse_after_gate(checking: Checking, rows: Sequence[Row]) -> None:
    """A case's rows are carried out by their hour's Hour-Ahead job, so they must be stored before it."""
    door = Doorkeeper(checking, (row.date for row in rows))
    for row in rows:
        if problem := door.problem(Market.HA, row.date, row.hour):
            checking.refuse(row, "hour", problem)


def _refuse_nothing(checking: Checking, row: Row) -> None:
    if row.mw < _LEAST_MW:
        checking.refuse(row, "mw", f"must be at least {_LEAST_MW}")


class Transfers(WithCaseColumns):
    name = "transfers"
    title = "Transfers"
    case_order = 172
    resettles = False
    model = Transfer
    roles = TRADERS | OPERATORS
    scope = ("date",)
    across = "mw"
    is_editable = False
    ignored = ("moved_mw", "outcome", "reason", "decided_at")
    only_read = ("status",)
    case_only = ("market", "step", "certified_mw")
    columns = (
        replace(columns.market_column(""), help="In a case only. In the portal it follows from the time of approval."),
        columns.DATE,
        columns.HOUR,
        columns.SERVICE,
        Lookup("from_resource", "It holds the capacity now.", options=columns.resource_options),
        Lookup("to_resource", "Another resource of the same SC.", options=columns.resource_options),
        columns.mw_column(help="The most to move."),
        STEP,
        columns.mw_column("certified_mw", "In an exported case only: how the target's certificate was judged.", None),
        Column("status", default=""),
    )

    def is_history(self, row: Row) -> bool:
        return row.status in (Transfer.Status.REJECTED, Transfer.Status.CANCELLED, Transfer.Status.LAPSED)

    def describe(self, row: object) -> str:
        return "{date} hour {hour} {service} from {from_resource} to {to_resource}".format_map(vars(row))

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        periods = service_periods()
        for row in rows:
            self._check_ends(checking, row, periods)
        if checking.intake.is_case:
            _refuse_after_gate(checking, rows)
            for row in rows:
                if not row.market:
                    checking.refuse(row, "market", "is required in a case: DA or HA")
            return
        windows = Windows({row.date for row in rows}, checking.actor.now)
        for row in rows:
            vars(row).update(market="", step=None, certified_mw=None)
            _refuse_nothing(checking, row)
            if problem := windows.transfer_problem(row.date, row.hour):
                checking.refuse(row, "hour", problem)
        waiting = Transfer.objects.visible_to(checking.actor.user).filter(status=Transfer.Status.REQUESTED)
        self.warn_of_twins(checking, rows, waiting)
        if checking.actor.sc and rows and len(rows) + waiting.count() > MOST_WAITING_TRANSFERS:
            checking.refuse(rows[-1], "row", f"at most {MOST_WAITING_TRANSFERS} of your transfers may wait for the ISO")

    def _check_ends(self, checking: Checking, row: Row, periods: Mapping[str, tuple[date, date]]) -> None:
        resources = checking.resources_on(row.date)
        for column, code in (("from_resource", row.from_resource), ("to_resource", row.to_resource)):
            if code not in resources:
                checking.refuse(row, column, checking.unknown_resource(code))
                return
            if system_unit := resources[code].system_unit:
                checking.refuse(row, column, f"{code} is part of {system_unit}; use that instead")
                return
            if problem := service_problem(code, row.date, periods):
                checking.refuse(row, column, problem)
                return
        if row.from_resource == row.to_resource:
            checking.refuse(row, "to_resource", "must differ from from_resource")
        elif resources[row.from_resource].sc != resources[row.to_resource].sc:
            checking.refuse(row, "to_resource", f"must belong to the same SC as {row.from_resource}")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        status = Transfer.Status.APPROVED if intake.is_case else Transfer.Status.REQUESTED
        Transfer.objects.bulk_create(Transfer(receipt=receipt, status=status, **self.field_values(row)) for row in rows)
        if not intake.is_case:
            self._tell_operator(intake.actor, rows)

    def _tell_operator(self, actor: Actor, rows: Sequence[Row]) -> None:
        subject = f"{counted(len(rows), 'transfer')} to decide, from {actor.sc or actor.name}"
        body = "\n".join(f"{self.describe(row)}: {row.mw:.2f} MW" for row in rows[:_LINES_SHOWN])
        link = list_url("transfers", status=Transfer.Status.REQUESTED)
        notify_staff(actor, Role.OPERATOR, subject, body, link, kind=NoticeKind.TRADING)

    def undoing(self, receipt: Submission) -> Undoing:
        standing = [Transfer.Status.REQUESTED, Transfer.Status.APPROVED]
        return Undoing(removed=list(Transfer.objects.filter(receipt=receipt, status__in=standing).order_by("pk")))

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Transfer]) -> None:
        for transfer in added:
            cancel(intake.actor, transfer, intake.reason)

    def exported(self, first: date, last: date) -> Iterator[Sequence[object]]:
        days = {"date__range": (first, last)}
        judged = dict(TransferResult.objects.current().filter(**days).values_list("transfer", "certified_mw"))
        approved = Transfer.objects.filter(status=Transfer.Status.APPROVED, **days)
        for row in approved.order_by("pk").values("pk", *self.stored):
            row["certified_mw"] = judged.get(row["pk"], row["certified_mw"])
            yield [row[name] for name in self.stored]


class Purchases(WithCaseColumns, DaySheet):
    name = "purchases"
    title = "Real-time purchases"
    case_order = 174
    resettles = False
    model = Purchase
    roles = OPERATORS
    scope = ("date",)
    across = "mw"
    allows_system = True
    is_editable = False
    ignored = ("bought_mw", "price", "cost", "outcome")
    case_only = ("step", "is_ruled", "uncertified")
    columns = (
        columns.DATE,
        columns.HOUR,
        columns.REGION,
        columns.SERVICE,
        columns.mw_column(places=2),
        STEP,
        Flag("is_ruled", "In an exported case only: `uncertified` stands in for the certificates.", False),
        Column("uncertified", "In an exported case only: bidders left out, with a slash between.", "", length=100_000),
    )

    def check_rows(self, checking: Checking, rows: Sequence[Row]) -> None:
        refuse_system_when_congested(checking, rows)
        if checking.intake.is_case:
            _refuse_after_gate(checking, rows)
            return
        windows = Windows({row.date for row in rows}, checking.actor.now)
        refuse_impossible_orders(checking, rows)
        earlier = Purchase.objects.current().filter(date__in={row.date for row in rows})
        twins = set(earlier.values_list("date", "hour", "zone", "service", "mw"))
        for row in rows:
            vars(row).update(step=None, is_ruled=False, uncertified="")
            if problem := windows.purchase_problem(row.date, row.hour):
                checking.refuse(row, "hour", problem)
            elif (row.date, row.hour, row.zone, row.service, row.mw) in twins:
                checking.table.warn(row, "mw", "the same purchase was already made, and this one adds to it")

    def check_removal(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            if row.date not in reopened_days():
                table.refuse(row, "", f"A purchase is published at once. To undo it, start a correction of {row.date}.")

    def follow_up(self, intake: Intake, receipt: Submission, changes: Changes) -> None:
        if not intake.is_case:
            steps.number(Purchase.objects.filter(receipt=receipt).order_by("date", "pk"))
            for day, hour in sorted({(row.date, row.hour) for row in changes.added}):
                queue_steps(intake.actor, day, hour)

    def exported(self, first: date, last: date) -> Iterator[Sequence[object]]:
        results = PurchaseResult.objects.current().filter(date__range=(first, last))
        judged = dict(results.values_list("purchase", "uncertified"))
        for row in self.case_rows(first, last).order_by("pk").values("pk", *self.stored):
            if row["pk"] in judged:
                row.update(is_ruled=True, uncertified=judged[row["pk"]])
            yield [row[name] for name in self.stored]
