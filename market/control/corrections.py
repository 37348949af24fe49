"""What a correction has changed, changing a setting for its day, and abandoning it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from django.db import transaction

from market.bidding.models import Trade
from market.clearing.models import MarketRun
from market.clearing.operations import hold_correction, run_correction, start_correction, unfinished_jobs
from market.control.mending import every_sc, set_aside, tell
from market.registry.models import Resource, Setting
from market.registry.queries import settings_for
from market.rules.hourly_settings import repa_weight_problem
from market.rules.settings import DEFINITIONS, TIMETABLE_NAMES, UNDATED, BadSetting, parse_setting
from market.rules.terms import Market
from market.rules.trading_time import DAY
from market.timetable.models import Correction, Gate
from market.timetable.operations import freeze_closed_days
from portal.accounts.actors import Actor
from portal.db.bulk import batches
from portal.files.reader import Row
from portal.intake.models import Submission
from portal.intake.sheets import SHEETS, Sheet
from portal.jobs.models import Job
from portal.links import detail_url
from portal.refusals import Refused
from portal.wording import counted, shown

GATED_SHEETS = (
    "congestion",
    "hourly_settings",
    "requirements",
    "zone_limits",
    "intertie_limits",
    "deferrals",
    "schedules",
    "loss_factors",
    "bids",
)
LATER_SHEETS = ("withdrawals", "amendments", "purchases")
_NOT_OF_ONE_DAY = (
    *UNDATED,
    *TIMETABLE_NAMES,
    "hour_ahead",
    "edition",
    "statement_delay_days",
    "dispute_window_days",
    "invoice_period",
    "payment_due_days",
    "bid_disclosure_days",
    "review_amount",
    "review_minutes",
    "revision_minutes",
)
CORRECTABLE_SETTINGS = tuple(name for name in DEFINITIONS if name not in _NOT_OF_ONE_DAY)
LINES_AUDITED = 200


@dataclass(frozen=True)
class SheetEdits:
    sheet: Sheet
    entered: list[Row]
    """The correction's own rows that are current."""
    replaced: list[Row]
    """The rows from before it that it replaced or removed."""

    def lines(self) -> Iterator[str]:
        sheet = self.sheet
        before = {sheet.key_of(row) if sheet.key else row.pk: row for row in self.replaced}
        for row in self.entered:
            old = before.pop(sheet.key_of(row), None)
            change = (sheet.difference(old, row) or "sent again") if old else f"added ({sheet.summary(row)})"
            yield f"{sheet.describe(row)}: {change}"
        for row in before.values():
            yield f"{sheet.describe(row)}: removed"


@dataclass(frozen=True)
class Edits:
    sheets: list[SheetEdits]
    entered_trades: list[Trade]
    cancelled_trades: list[Trade]
    settings: list[str]

    def table(self) -> list[tuple[str, str]]:
        """Each change in words, after the name of what it is in."""
        rows = [("Settings", line) for line in self.settings]
        rows += [(each.sheet.title, line) for each in self.sheets for line in each.lines()]
        rows += [("Trades", f"{trade}: added") for trade in self.entered_trades]
        rows += [("Trades", f"{trade}: cancelled") for trade in self.cancelled_trades]
        return rows

    def affected_scs(self) -> set[str]:
        if self.settings:
            return set(every_sc())
        owners = dict(Resource.objects.values_list("pk", "sc"))
        rows = (row for each in self.sheets for row in (*each.entered, *each.replaced))
        scs = {owners[row.resource] for row in rows if hasattr(row, "resource")}
        for trade in (*self.entered_trades, *self.cancelled_trades):
            scs |= {trade.seller_id, trade.buyer_id}
        return scs


def _next_after(correction: Correction) -> Correction | None:
    return Correction.objects.filter(date=correction.date, pk__gt=correction.pk).order_by("pk").first()


class _Receipts:
    """Tells the correction's own changes from the day's ordinary business, which goes on in its open markets."""

    def __init__(self, correction: Correction) -> None:
        self.by_staff = Submission.objects.filter(
            pk__gt=correction.after_receipt, at__gte=correction.started_at, participant=None
        )
        if correction.job:
            self.by_staff = self.by_staff.filter(at__lte=correction.job.created_at)
        if following := _next_after(correction):
            self.by_staff = self.by_staff.filter(pk__lte=following.after_receipt)
        self._has_run = correction.job_id is not None
        self._times = dict(self.by_staff.values_list("pk", "at"))
        self._closed_at = dict(Gate.objects.filter(date=correction.date).values_list("hour", "closed_at"))

    def came_later(self, receipt: int) -> bool:
        """Whether it is from after the correction was run."""
        return self._has_run and receipt not in self._times

    def is_own(self, receipt: int | None, row: Row | Trade) -> bool:
        if receipt not in self._times:
            return False
        closed_at = self._closed_at[row.hour if getattr(row, "market", "") == Market.HA else None]
        return closed_at is not None and closed_at <= self._times[receipt]


def _sheet_edits(sheet: Sheet, day: date, receipts: _Receipts) -> SheetEdits:
    def rows(**where: object) -> list[Row]:
        found = sheet.model.objects.filter(date=day, **where).order_by("pk")
        return [Row(**values) for values in found.values("pk", "receipt", "replaced_by", *sheet.stored)]

    own = [row for row in rows(receipt__in=receipts.by_staff) if receipts.is_own(row.receipt, row)]
    entered = [row for row in own if not row.replaced_by or receipts.came_later(row.replaced_by)]
    replaced = [row for row in rows(replaced_by__in=receipts.by_staff) if receipts.is_own(row.replaced_by, row)]
    if sheet.name == "purchases":  # One that is made meanwhile is carried out at once, and is no part of a correction.
        return SheetEdits(sheet, entered=[], replaced=replaced)
    return SheetEdits(sheet, entered, replaced=[row for row in replaced if not receipts.is_own(row.receipt, row)])


def edits_of(correction: Correction) -> Edits:
    """What a correction has changed so far or, once it has been run, what it changed."""
    receipts = _Receipts(correction)
    sheets = [_sheet_edits(SHEETS[name], correction.date, receipts) for name in (*GATED_SHEETS, *LATER_SHEETS)]
    of_day = Trade.objects.filter(date=correction.date).order_by("pk")
    following = _next_after(correction)
    counted_after = (
        of_day.filter(pk__in=following.matched_trades) if following else of_day.filter(status=Trade.Status.MATCHED)
    )
    entered = counted_after.filter(receipt__in=receipts.by_staff)
    counted_before = set(correction.matched_trades)
    return Edits(
        sheets=[each for each in sheets if each.entered or each.replaced],
        entered_trades=[trade for trade in entered if receipts.is_own(trade.receipt_id, trade)],
        cancelled_trades=[trade for trade in of_day.exclude(pk__in=counted_after) if trade.pk in counted_before],
        settings=changed_settings(correction),
    )


def changed_settings(correction: Correction) -> list[str]:
    own_day = (edit for edit in correction.setting_edits if edit["effective_from"] == str(correction.date))
    return [f"{name} is {value}" for name, value in {edit["name"]: edit["value"] for edit in own_day}.items()]


def setting_on(day: date, name: str) -> str:
    return shown(getattr(settings_for(day), name))


def _write_setting(correction: Correction, name: str, day: date, value: str) -> None:
    rows = Setting.objects.filter(name=name, effective_from=day)
    was = rows.values_list("value", flat=True).first()
    if not rows.update(value=value):
        Setting.objects.create(name=name, effective_from=day, value=value)
    correction.setting_edits.append({"name": name, "effective_from": str(day), "value": value, "was": was})


@transaction.atomic
def change_setting(actor: Actor, correction: Correction, name: str, value: str) -> str:
    """Change it for the correction's day alone, by dated rows for that day and the next. Returns what it was."""
    freeze_closed_days()
    hold_correction(correction)
    day = correction.date
    value = value.removesuffix("%").strip() if name.endswith("_pct") else value
    try:
        parsed = parse_setting(name, value)
    except BadSetting as error:
        raise Refused(f"{name}: {error}", "value") from None
    if problem := repa_weight_problem(name, parsed):
        raise Refused(problem, "value")
    was = setting_on(day, name)
    next_day_has = setting_on(day + DAY, name)
    _write_setting(correction, name, day=day, value=value)
    if setting_on(day, name) == was:
        raise Refused(f"{name} is already {was} on {day}", "value")
    if setting_on(day + DAY, name) != next_day_has:
        _write_setting(correction, name, day=day + DAY, value=next_day_has)
    settings = settings_for(day)
    if settings.price_floor > settings.price_cap:
        raise Refused(f"the price floor, {settings.price_floor}, would be above the cap, {settings.price_cap}", "value")
    correction.save(update_fields=["setting_edits"])
    change = f"{name} is {value} on {day}, not {was}."
    actor.audit("Corrected a setting", day, f"{change} {correction.reason}")
    link = detail_url("corrections", correction.pk)
    tell(actor, every_sc(), f"A setting of {day} is being corrected", body=f"{change} {correction.reason}", link=link)
    return was


def _restore_settings(correction: Correction) -> None:
    """The next day's row stays if someone has changed it since."""
    for edit in reversed(correction.setting_edits):
        rows = Setting.objects.filter(name=edit["name"], effective_from=edit["effective_from"], value=edit["value"])
        if edit["was"] is None:
            rows.delete()
        else:
            rows.update(value=edit["was"])


def needs_clearing_again(correction: Correction, edits: Edits) -> bool:
    """Whether a market of the day has been, or is being, cleared on the correction's inputs."""
    if not edits.sheets and not edits.settings:
        return False
    later_runs = MarketRun.objects.filter(date=correction.date, published_at__gte=correction.started_at)
    return later_runs.exists() or unfinished_jobs(correction.date, "hour_ahead", "amend", "real_time").exists()


@transaction.atomic
def abandon(actor: Actor, correction: Correction, reason: str) -> Job | None:
    """Put the day's inputs back as they were. If a result rests on the changes, the day is cleared again."""
    freeze_closed_days()
    hold_correction(correction)
    edits = edits_of(correction)
    changes = [f"{title}: {line}" for title, line in edits.table()]
    must_clear = needs_clearing_again(correction, edits)
    for each in edits.sheets:
        set_aside(actor, each.sheet, [row.pk for row in each.entered], source="abandoned correction")
        # The very rows return, not copies, because the published results refer to them.
        for keys in batches([row.pk for row in each.replaced], 900):
            each.sheet.model.objects.filter(pk__in=keys).update(replaced_by=None)
    for trades, status in (
        (edits.entered_trades, Trade.Status.CANCELLED),
        (edits.cancelled_trades, Trade.Status.MATCHED),
    ):
        Trade.objects.filter(pk__in=[trade.pk for trade in trades]).update(status=status)
    _restore_settings(correction)
    Correction.objects.filter(pk=correction.pk).update(abandoned_at=actor.now, abandoned_because=reason)

    summary = f"{reason}\nUndone: {counted(len(changes), 'change')}."
    actor.audit("Abandoned a correction", correction.date, "\n".join([summary, *changes[:LINES_AUDITED]]))
    body = f"{reason} The day's inputs are as they were before it."
    link = detail_url("corrections", correction.pk)
    tell(actor, edits.affected_scs(), f"The correction of {correction.date} was abandoned", body=body, link=link)
    if not must_clear:
        return None
    because = "A market had been cleared on the inputs of a correction that was abandoned."
    return run_correction(actor, start_correction(actor, correction.date, because))
