"""Settlement runs, the inputs that changed after them, and fees."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from django.db.models import Exists, OuterRef, Subquery

from market.registry import columns
from market.registry.queries import today
from market.registry.views import sheet_listing
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, SETTLEMENTS, STAFF, Roles
from portal.files.columns import Column, Day
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, Panel, Preview, Rows, Values
from portal.web.site import site
from portal.wording import counted
from settlement.menus import SETTLEMENT
from settlement.statements import operations, queries, ranges
from settlement.statements.models import Dispute, InputChange, Settlement

SETTLERS = OPERATORS | SETTLEMENTS

SETTLE = Action[None](
    "settle",
    "Settle a day",
    SETTLERS,
    lambda actor, _, form: started(operations.request_settlement(actor, form.date)),
    [columns.DATE],
    intro="The scheduler settles each day by itself. Settling again issues a new version only if something changed.",
    defaults=lambda actor: {"date": today(actor.now) - timedelta(1)},
)


def _last_week(actor: Actor) -> Values:
    day = today(actor.now)
    return {"from_date": day - timedelta(7), "to_date": day - timedelta(1)}


def _on_a_range(
    verb: str,
    roles: Roles,
    act: Callable[[Actor, Row], list[ranges.Step]],
    *,
    title: str,
    button: str,
    outcome: str,
    fields: Sequence[Column] = (),
    dangerous: bool = False,
) -> Action[None]:
    """An action on the days from one date to another. `button` and `outcome` have a {} for their number."""

    def summary(steps: Sequence[ranges.Step]) -> tuple[int, str]:
        done = sum(step.is_done for step in steps)
        passed_over = f" {counted(len(steps) - done, 'day')} passed over." if done < len(steps) else ""
        return done, passed_over

    def preview(actor: Actor, _: None, form: Row) -> Preview:
        steps = act(actor, form)
        done, passed_over = summary(steps)
        return Preview(
            [f"{counted(done, 'day')} ready.{passed_over}"],
            header=("Trading Day", "Included", "Why, or what happens"),
            rows=[(step.date, step.is_done, step.note) for step in steps],
            button=button.format(counted(done, "day")),
            figures={"days": done},
        )

    def perform(actor: Actor, _: None, form: Row) -> Done:
        steps = act(actor, form)
        done, passed_over = summary(steps)
        return Done(
            outcome.format(counted(done, "day")) + passed_over,
            falls_short=bool(passed_over),
            warnings=[f"{step.date}: {step.note}" for step in steps if not step.is_done],
            figures={"days": done},
        )

    dates = [Day("from_date"), Day("to_date")]
    return Action(
        verb, title, roles, perform, [*dates, *fields], preview=preview, defaults=_last_week, dangerous=dangerous
    )


RANGE_ACTIONS = [
    _on_a_range(
        "settle-days",
        SETTLERS,
        lambda actor, form: ranges.settle(actor, form.from_date, form.to_date),
        title="Settle days",
        button="Settle {}",
        outcome="Settling {}.",
    ),
    _on_a_range(
        "consent-days",
        OPERATORS,
        lambda actor, form: ranges.consent(actor, form.from_date, form.to_date, form.reason),
        title="Consent to days' estimates",
        button="Consent for {}",
        outcome="Consented to the estimates of {}.",
        fields=[REASON],
    ),
    _on_a_range(
        "finalise-days",
        SETTLEMENTS,
        lambda actor, form: ranges.finalise(actor, form.from_date, form.to_date, form.reason),
        title="Make days final",
        button="Make {} final",
        outcome="Made {} final, and told the SCs.",
        fields=[REASON],
        dangerous=True,
    ),
]


def _is_latest(settlement: Settlement) -> bool:
    return not queries.successor_of(settlement)


def _is_outdated(settlement: Settlement) -> bool:
    return _is_latest(settlement) and bool(vars(settlement)["is_marked"])


def _is_preliminary(settlement: Settlement) -> bool:
    return _is_latest(settlement) and not queries.is_final(settlement)


def _consent(actor: Actor, settlement: Settlement, form: Row) -> Done:
    operations.consent(actor, settlement, form.reason)
    return Done(f"{settlement.date} can now become final with its estimates.", id=settlement.pk)


def _preview_finalising(actor: Actor, settlement: Settlement, form: Row) -> Preview:
    operations.finalise(actor, settlement, form.reason)
    count = counted(settlement.statements.count(), "statement")
    is_outdated = queries.pending_changes(settlement.date).exists()
    return Preview(
        [f"This makes {count} of {settlement.date} final, so that they go on the next invoices."],
        button=f"Make {count} final",
        warnings=["Inputs have changed since this version was issued."] if is_outdated else [],
    )


def _finalise(actor: Actor, settlement: Settlement, form: Row) -> Done:
    operations.finalise(actor, settlement, form.reason)
    return Done(f"{settlement.date} is final, and goes on the next invoices.", id=settlement.pk)


_RUNS = Listing[Settlement](
    "settlements",
    "Settlement runs",
    Settlement,
    STAFF,
    menu=SETTLEMENT,
    intro="Statements become final when the dispute window closes. A day with estimates also needs the operator's "
    "consent, and a day with held readings waits until they are decided.",
    empty="No day has been settled.",
    rows=lambda rows: (
        queries.with_successor(rows)
        .select_related("finalisation", "consent")
        .annotate(is_marked=Exists(queries.pending_changes().filter(date=OuterRef("date"))))
    ),
    order=("-date", "-version"),
    columns=[
        Col("date"),
        Col("version"),
        Col("status", value=lambda row: queries.status_of(row, queries.successor_of(row)), badge=True),
        Col("inputs_changed", value=_is_outdated),
        Col("estimated_intervals", link=lambda row: list_url("missing-readings", date=row.date)),
        Col("issued_at", "Issued"),
        Col("dispute_until"),
        Col("consent", value=lambda row: str(getattr(row, "consent", "")), in_table=False),
    ],
    filters=("date",),
    has_detail=True,
    panels=[
        Panel("Changed since", "changes", lambda row: {"date": row.date, "settled_by": None}, hide_empty=True),
        Panel("Held readings", "held-readings", lambda row: {"date": row.date, "status": "WAITING"}, hide_empty=True),
        Panel("Statements", "statements", lambda row: {"settlement": row}),
    ],
    actions=[SETTLE, *RANGE_ACTIONS],
    row_actions=[
        Action(
            "again",
            "Settle again",
            SETTLERS,
            lambda actor, row, _: started(operations.request_settlement(actor, row.date)),
            when=_is_outdated,
            one_click=True,
        ),
        Action(
            "consent",
            "Consent to the estimates",
            OPERATORS,
            _consent,
            [REASON],
            when=lambda row: _is_preliminary(row) and operations.needs_consent(row),
        ),
        Action(
            "finalise",
            "Make final now",
            SETTLEMENTS,
            _finalise,
            [REASON],
            intro="The statements can then be invoiced. SCs keep the rest of their dispute window.",
            when=_is_preliminary,
            preview=_preview_finalising,
            dangerous=True,
        ),
    ],
)
_CHANGES = Listing(
    "changes",
    "Changed inputs",
    InputChange,
    STAFF,
    menu=SETTLEMENT,
    intro="Inputs that changed after their day was settled.",
    empty="Nothing has changed.",
    columns=[
        Col("date", link=lambda row: list_url("settlements", date=row.date)),
        Col("at", "When"),
        Col("cause"),
        Col("sc"),
        Col("detail"),
        Col("settled_by", "Settled in version", "settled_by__version"),
    ],
    filters=("date", "sc"),
)


def _with_dispute(fees: Rows) -> Rows:
    """An adjustment keeps its dispute when it is edited, because its key stays the same."""
    same_key = {f"adjustment__{name}": OuterRef(name) for name in ("date", "sc", "charge", "reference")}
    return fees.annotate(dispute=Subquery(Dispute.objects.filter(**same_key).values("pk")[:1]))


def add_listings() -> None:
    site.add(_RUNS)
    site.add(_CHANGES)
    sheet_listing(
        "interchange",
        "Confirm a day's interchange",
        roles=STAFF,
        menu=SETTLEMENT,
        intro="With bind_schedules on, a scheduled import or export with no reading is an estimate until staff have "
        "confirmed the day's interchange with the neighbouring control areas. Confirming changes no amount.",
        empty="No day's interchange has been confirmed.",
        order=("-date",),
        filters=("date",),
    )
    fees = sheet_listing(
        "fees",
        "Enter a fee",
        more=[Col("dispute", link=lambda fee: detail_url("disputes", vars(fee)["dispute"]))],
        rows=_with_dispute,
        menu=SETTLEMENT,
        intro="Retest costs, WECC penalties and adjustments. Each goes on its day's statement, with the opposite "
        "amount to the ISO. A positive amount is owed by the SC, a negative one to it.",
        empty="No fees.",
        order=("-date", "pk"),
        filters=("date", "sc"),
    )
    fees.by_name["amount"].total = True
