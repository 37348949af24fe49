"""The action that copies a day, with its preview."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from market.bidding.copying import Copy, plan_copy
from market.registry import columns, queries
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import AUCTIONED, SERVICE_NAMES
from market.rules.trading_time import DAY
from market.timetable.queries import next_open_day
from portal.accounts.actors import Actor
from portal.accounts.roles import TRADERS
from portal.files.columns import Column, Day, Flag, Number
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.intake.acts import one_act
from portal.intake.sheets import grouped_by
from portal.refusals import Refused
from portal.web.declarations import Action, Done, Preview, Values
from portal.wording import counted, shown

_NOUNS = {"bids": "bid", "schedules": "energy schedule", "energy_bids": "curve point"}
_FIELDS = (
    Day("from_date"),
    Day("to_date"),
    Lookup("resource", "Empty for all.", None, options=columns.resource_options),
)
_BID_FIELDS = (
    Number("price_change", "10 is 10% dearer, and -10 cheaper.", ZERO, unit="%", least=-100, most=1000),
    Flag("with_energy", "Also copies the energy schedules and bid curves, as they are.", False),
)


def _usual_days(actor: Actor) -> Values:
    day = next_open_day(actor.now) or queries.today(actor.now) + 2 * DAY
    return {"from_date": day - DAY, "to_date": day}


def _mean(prices: Sequence[Decimal]) -> Decimal | None:
    return round_half_away(sum(prices) / len(prices)) if prices else None


def _bids_by_resource(copy: Copy) -> Iterator[Sequence[object]]:
    groups = grouped_by(copy.rows, lambda row: (row.resource, AUCTIONED.index(row.service)))
    for (code, service), rows in sorted(groups.items()):
        priced = [row for row in rows if row.price is not None]
        before = _mean([row.old_price for row in priced])
        after = _mean([row.price for row in priced])
        yield code, SERVICE_NAMES[AUCTIONED[service]], len(rows), before, after


@dataclass(frozen=True)
class _Copier:
    sheet_name: str

    def _copies(self, actor: Actor, form: Row) -> list[Copy]:
        days = (form.from_date, form.to_date)
        change = getattr(form, "price_change", ZERO)
        main = plan_copy(actor, self.sheet_name, *days, resource=form.resource, price_change_pct=change)
        if not main.rows:
            raise Refused(f"there is nothing to copy on {form.from_date}", "from_date")
        if not getattr(form, "with_energy", False):
            return [main]
        schedules, curves = (
            plan_copy(actor, name, *days, resource=form.resource) for name in ("schedules", "energy_bids")
        )
        return [copy for copy in (schedules, main, curves) if copy.rows]

    def _in_words(self, copies: Sequence[Copy], form: Row) -> str:
        """For example "120 bids of 2 resources from 2006-07-24 to 2006-07-25, 10% dearer"."""
        rows = " and ".join(counted(len(copy.rows), _NOUNS[copy.sheet_name]) for copy in copies)
        resources = counted(len({row.resource for copy in copies for row in copy.rows}), "resource")
        text = f"{rows} of {resources} from {form.from_date} to {form.to_date}"
        if change := getattr(form, "price_change", ZERO):
            text += f", {shown(abs(change))}% {'dearer' if change > 0 else 'cheaper'}"
        return text

    def preview(self, actor: Actor, _: None, form: Row) -> Preview:
        copies = self._copies(actor, form)
        main = next(copy for copy in copies if copy.sheet_name == self.sheet_name)
        sentences = [f"This copies {self._in_words(copies, form)}."]
        figures = {"copied": sum(len(copy.rows) for copy in copies), "replaced": 0}
        for copy in copies:
            changes = copy.submit(actor, preview=True).changes
            replaced = len(changes.changed) + len(changes.removed)
            figures["replaced"] += replaced
            if replaced:
                sentences.append(f"It replaces {counted(replaced, _NOUNS[copy.sheet_name])} of {form.to_date}.")
        sentences.append("Other rows of that day stay." if figures["replaced"] else "It replaces nothing.")
        warnings = []
        if main.held_to_limits:
            warnings.append(f"The price of {counted(main.held_to_limits, 'bid')} stops at its cap or at the floor.")
        return Preview(
            sentences,
            header=("resource", "service", "hours", "mean_price_before", "mean_price_after"),
            rows=list(_bids_by_resource(main)) if self.sheet_name == "bids" else (),
            button=f"Copy {counted(len(main.rows), _NOUNS[self.sheet_name])}",
            warnings=warnings,
            figures=figures,
        )

    def perform(self, actor: Actor, _: None, form: Row) -> Done:
        copies = self._copies(actor, form)
        with one_act():
            receipts = {copy.sheet_name: copy.submit(actor).receipt.pk for copy in copies}
        receipt = receipts[self.sheet_name]
        return Done(f"Copied {self._in_words(copies, form)}.", id=receipt, receipt=receipt, day=form.to_date)


def copy_action(sheet: str) -> Action[None]:
    copier = _Copier(sheet)
    fields: Sequence[Column] = (*_FIELDS, *_BID_FIELDS) if sheet == "bids" else _FIELDS
    return Action(
        "copy",
        "Copy a day",
        TRADERS,
        copier.perform,
        fields=fields,
        intro="Copies a day's Day-Ahead rows. The repeated autumn hour takes hour 2's, and the missing spring hour is "
        "dropped.",
        preview=copier.preview,
        defaults=_usual_days,
    )
