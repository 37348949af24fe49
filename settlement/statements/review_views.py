"""What waits for Settlements before it can move money: held readings and draft settlements."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial

from django.db.models import Case, OuterRef, QuerySet, Subquery, Sum, When

from market.operations.models import Reading
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS, STAFF, TRADERS, Roles
from portal.files.form_columns import REASON, Lookup
from portal.files.reader import Row
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, Preview, Rows, Values, has_status
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.wording import counted
from settlement.charges.glossary import GLOSSARY
from settlement.menus import SETTLEMENT
from settlement.statements import drafts, held_readings, queries
from settlement.statements.models import Draft, HeldReading, Settlement

READINGS_PREVIEWED = 24

Decide = Callable[[Actor, QuerySet[HeldReading], str], list[HeldReading]]

_REACHES = {"HOUR": "This resource's hour", "DAY": "This resource's day", "RECEIPT": "The whole receipt"}
_COVERS = Lookup("covers", default="HOUR", among=tuple(_REACHES), options=lambda user: _REACHES.items())


def _with_standing(readings: Rows) -> Rows:
    """Adds the MWh that count meanwhile: the same interval's, or the whole hour's in whichever form it was read."""
    same_hour = Reading.objects.current().filter(
        date=OuterRef("date"), hour=OuterRef("hour"), resource=OuterRef("resource")
    )
    same_interval = same_hour.filter(interval=OuterRef("interval")).values("mwh")
    whole_hour = same_hour.values("hour").annotate(sum=Sum("mwh")).values("sum")
    return readings.annotate(
        standing_mwh=Case(When(interval=None, then=Subquery(whole_hour)), default=Subquery(same_interval))
    )


def _covered(reading: HeldReading, covers: str) -> QuerySet[HeldReading]:
    waiting = queries.undecided_readings()
    if covers == "RECEIPT":
        return waiting.filter(receipt=reading.receipt_id)
    of_day = waiting.filter(resource=reading.resource_id, date=reading.date)
    return of_day if covers == "DAY" else of_day.filter(hour=reading.hour)


def _preview_readings(verb: str, actor: Actor, reading: HeldReading, form: Row) -> Preview:
    chosen = _with_standing(_covered(reading, form.covers)).order_by("date", "resource", "hour", "interval")
    rows = list(chosen.values_list("date", "hour", "interval", "resource", "mwh", "standing_mwh", "why_held"))
    count = counted(len(rows), "reading")
    if verb == "Accept":
        sentences = [f"This puts {count} to use, in place of any that stand."]
        settled = Settlement.objects.filter(date__in={row[0] for row in rows}).values("date").distinct().count()
        sentences += [f"{counted(settled, 'day')} will need settling again."] if settled else []
    else:
        sentences = [f"{count} will never be used. The readings that stand are not touched."]
    if len(rows) > READINGS_PREVIEWED:
        sentences.append(
            f"The {READINGS_PREVIEWED} largest are below; there are {len(rows) - READINGS_PREVIEWED} more."
        )
        rows.sort(key=lambda row: -abs(row[4]))
    return Preview(
        sentences,
        header=("Trading Day", "Hour", "Interval", "Resource", "MWh", "Standing MWh", "Held as"),
        rows=rows[:READINGS_PREVIEWED],
        button=f"{verb} {count}",
        figures={"readings": len(rows)},
    )


def _deciding(verb: str, roles: Roles, decide: Decide, outcome: str) -> Action[HeldReading]:
    def perform(actor: Actor, reading: HeldReading, form: Row) -> Done:
        count = len(decide(actor, _covered(reading, form.covers), form.reason))
        return Done(f"{counted(count, 'reading')} {outcome}", id=reading.pk, figures={"readings": count})

    return Action(
        verb.lower(),
        verb,
        roles,
        perform,
        [_COVERS, REASON],
        when=has_status(HeldReading.Status.WAITING),
        preview=partial(_preview_readings, verb),
    )


_HELD_READINGS = Listing(
    "held-readings",
    "Held readings",
    HeldReading,
    MEMBERS,
    menu=SETTLEMENT,
    intro="An SC's reading waits here if it is implausible, is for an import or export, or is for a final day. It is "
    "not used until Settlements accepts it, and its day cannot become final meanwhile.",
    empty="No reading is held.",
    rows=_with_standing,
    order=("-date", "resource", "hour", "interval"),
    columns=[
        Col("date"),
        Col("hour"),
        Col("interval"),
        Col("resource", link=lambda row: list_url("meter", date=row.date, resource=row.resource_id)),
        Col("sc", path="resource__sc"),
        Col("mwh"),
        Col("standing_mwh", "Standing", unit="MWh"),
        Col("why_held", "Held as", style="wraps"),
        Col("status", badge=True),
        Col("decided_by", in_table=False),
        Col("decision"),
        Col("receipt", link=lambda row: detail_url("receipts", row.receipt_id)),
    ],
    filters=("date", "sc", "resource", "status", "receipt"),
    default_filters=lambda actor: {"status": HeldReading.Status.WAITING},
    row_actions=[
        _deciding("Accept", SETTLEMENTS, held_readings.accept, "accepted. Settle the day again if it was settled."),
        _deciding("Reject", SETTLEMENTS, held_readings.reject, "rejected, and the SC is told why."),
        _deciding("Withdraw", TRADERS, held_readings.withdraw, "withdrawn."),
    ],
)


def _moves_table(draft: Draft) -> Table:
    large = drafts.needing_review(draft)
    rows = [
        (
            move.sc,
            move.total,
            move.compared_with,
            Cell(move.size, tone="bad" if move in large else ""),
        )
        for move in drafts.moves_of(draft)
    ]
    return Table(("SC", "Total ($)", "Compared with ($)", "Move ($)"), rows, "Totals")


def _lines_table(draft: Draft) -> Table:
    rows = []
    for line in draft.largest_lines:
        name = " ".join(filter(None, (GLOSSARY[line["charge"]].name, line["market"], line["service"])))
        readings = list_url("meter", date=draft.date, hour=line["hour"], resource=line["resource"])
        resource = Cell(line["resource"], link=readings) if line["resource"] else ""
        before = Decimal(line["before"])
        after = Decimal(line["after"])
        rows.append((line["sc"], line["hour"], name, resource, before, after, after - before))
    header = ("SC", "Hour", "Charge", "Resource", "Issued ($)", "Draft ($)", "Change ($)")
    return Table(header, rows, f"The {counted(len(rows), 'largest change')} in lines")


def _draft_json(actor: Actor, draft: Draft) -> Values:
    moves = [{"sc": sc, "total": total, "compared_with": compared_with} for sc, total, compared_with in draft.moves]
    return {"totals": moves, "largest_lines": draft.largest_lines}


def _preview_release(actor: Actor, draft: Draft, form: Row) -> Preview:
    large = drafts.needing_review(draft)
    outdated = "Inputs have changed since. If the figures are no longer these, the new ones are reviewed afresh."
    return Preview(
        [f"This issues the statements of {draft.date}, and every SC is told of its own."],
        header=("SC", "Total ($)", "Move ($)"),
        rows=[(move.sc, move.total, move.size) for move in large],
        button=f"Issue {counted(len(draft.moves), 'statement')}",
        warnings=[outdated] if draft.is_outdated else [],
    )


def _preview_discard(actor: Actor, draft: Draft, form: Row) -> Preview:
    standing = queries.latest_settlements().filter(date=draft.date).first()
    result = f"Version {standing.version} stands." if standing else f"{draft.date} stays unsettled."
    return Preview([f"No SC ever sees this draft. {result}"], button="Discard the draft")


def _discard(actor: Actor, draft: Draft, form: Row) -> Done:
    drafts.discard(actor, draft, form.reason)
    return Done(f"Discarded. Mend the inputs of {draft.date}, and settle it again.", id=draft.pk)


_DRAFTS = Listing(
    "drafts",
    "Drafts",
    Draft,
    STAFF,
    menu=SETTLEMENT,
    intro="A settlement waits here, seen only by the ISO, if it moves an SC's total by more than the review amount, "
    "or takes it far from that SC's recent totals. A later version is compared with the one before, and a first "
    "version with the mean of the last seven days.",
    empty="No settlement has been held back.",
    columns=[
        Col("date"),
        Col("status", badge=True),
        Col("largest_sc", "Largest move for", value=lambda row: drafts.moves_of(row)[0].sc),
        Col("largest_move", value=lambda row: drafts.moves_of(row)[0].size, unit="$"),
        Col("review_amount", unit="$", in_table=False),
        Col("inputs_changed", path="is_outdated"),
        Col("made_at", "Made"),
        Col("decided_by"),
        Col("reason"),
        Col(
            "version",
            "Issued as version",
            "settlement__version",
            link=lambda row: detail_url("settlements", row.settlement_id),
        ),
    ],
    filters=("date", "status"),
    has_detail=True,
    detail_template="settlement/draft.html",
    detail_context=lambda actor, draft: {
        "why": drafts.why_held(draft),
        "tables": [_moves_table(draft), _lines_table(draft)],
    },
    detail_json=_draft_json,
    row_actions=[
        Action(
            "release",
            "Release",
            SETTLEMENTS,
            lambda actor, draft, form: started(drafts.release(actor, draft, form.reason)),
            [REASON],
            when=has_status(Draft.Status.WAITING),
            preview=_preview_release,
            dangerous=True,
        ),
        Action(
            "discard",
            "Discard",
            SETTLEMENTS,
            _discard,
            [REASON],
            when=has_status(Draft.Status.WAITING),
            preview=_preview_discard,
            dangerous=True,
        ),
    ],
)


def add_listings() -> None:
    site.add(_HELD_READINGS)
    site.add(_DRAFTS)
