"""Receipts, and reverting the act that one belongs to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import MEMBERS
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.intake import acts, form_views, reverting
from portal.intake.changes import Changes, Effect, Intake
from portal.intake.layout_views import SENDERS
from portal.intake.models import Reversal, Submission
from portal.intake.reverting import Reverted
from portal.intake.sheets import SHEETS, VersionedSheet
from portal.links import list_url
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.menus import ADMINISTRATION
from portal.web.site import site
from portal.wording import counted


def _rows_link(receipt: Submission) -> str:
    listing = SHEETS[receipt.sheet].listing_name
    if listing not in site.listings:
        return ""
    is_versioned = isinstance(SHEETS[receipt.sheet], VersionedSheet)
    return list_url(listing, receipt=receipt.pk, versions="all") if is_versioned else list_url(listing)


def _same_act(actor: Actor, receipt: Submission) -> list[Submission]:
    return [each for each in acts.receipts_of(receipt) if each != receipt and actor.sc in (None, each.participant_id)]


def _reversals(actor: Actor, receipt: Submission) -> dict[str, object]:
    """The ISO's receipt that reverted an SC's is named to that SC, but cannot be opened by it."""
    reversals = Reversal.objects.select_related("by")
    reversal = reversals.filter(receipt=receipt).first()
    keeper = acts.keeper_of(receipt)
    return {
        "same_act": [(each.pk, SHEETS[each.sheet].title.lower()) for each in _same_act(actor, receipt)],
        "kept": keeper and keeper.refusal(receipt),
        "keeper_link": keeper and keeper.listing and list_url(keeper.listing),
        "rows_link": _rows_link(receipt),
        "reversal": reversal,
        "can_open_reversal": reversal and actor.sc in (None, reversal.by.participant_id),
        "reverts": reversals.filter(by=receipt).first(),
    }


def _reversals_json(actor: Actor, receipt: Submission) -> dict[str, object]:
    reversal = Reversal.objects.filter(receipt=receipt).first()
    reverts = Reversal.objects.filter(by=receipt).first()
    keeper = acts.keeper_of(receipt)
    return {
        "reverts": reverts and reverts.receipt_id,
        "reverted_because": reversal and reversal.reason,
        "same_act": [each.pk for each in _same_act(actor, receipt)],
        "belongs_to": keeper and keeper.noun,
    }


def _counts(changes: Changes) -> list[str]:
    """What reverting does, such as "3 rows taken away"."""
    parts = (
        (len(changes.removed), "taken away"),
        (len(changes.changed), "changed back"),
        (len(changes.added), "brought back"),
    )
    return [f"{counted(count, 'row')} {verb}" for count, verb in parts if count] or ["its waiting rows withdrawn"]


def _in_words(part: Reverted) -> str:
    counts = " and ".join(_counts(part.accepted.changes))
    return f"{str(part.receipt).lower()}, of {part.sheet.title.lower()}, with {counts}"


def _totals(parts: Sequence[Reverted]) -> dict[str, int]:
    totals: Counter[str] = Counter()
    for part in parts:
        totals.update(part.accepted.changes.counts)
    return dict(totals)


def _revert(actor: Actor, receipt: Submission, form: Row) -> Done:
    parts = reverting.revert_act(actor, receipt, form.reason)
    main = reverting.part_for(receipt, parts)
    sentences = [f"{main.receipt} is reverted, with {' and '.join(_counts(main.accepted.changes))}."]
    sentences += [f"So is {_in_words(part)}." for part in parts if part is not main]
    warnings = [warning for part in parts for warning in part.accepted.warnings]
    return form_views.outcome(Effect(sentences, _totals(parts)), replace(main.accepted, warnings=warnings))


def _preview_of(actor: Actor, part: Reverted) -> Preview:
    accepted = part.accepted
    own = None
    if accepted.changes.added:
        own = part.sheet.preview(Intake(actor, reverts=part.receipt), accepted.receipt, accepted.changes)
    return form_views.preview(part.sheet, accepted, own and Effect(own.sentences, own.figures), [], button="")


def _reverting(actor: Actor, receipt: Submission, form: Row) -> Preview:
    parts = reverting.revert_act(actor, receipt, form.reason)
    main = reverting.part_for(receipt, parts)
    others = [part for part in parts if part is not main]
    previews = [_preview_of(actor, part) for part in (main, *others)]
    sentences = [f"This reverts {_in_words(main)}."]
    sentences += [f"Made in the same go, and reverted with it: {_in_words(part)}." for part in others]
    sentences += dict.fromkeys(sentence for part in parts for sentence in part.built_on(actor))
    sentences.append("Those whose rows change are told.")
    return Preview(
        [*sentences, *(sentence for each in previews for sentence in each.sentences)],
        header=form_views.CHANGES_HEADER,
        rows=[row for each in previews for row in each.rows],
        button=f"Revert {len(parts)} receipts" if others else f"Revert {str(main.receipt).lower()}",
        warnings=[warning for each in previews for warning in each.warnings],
        figures={name: value for each in previews for name, value in each.figures.items()} | _totals(parts),
    )


def _is_offered(user: User, receipt: Submission) -> bool:
    """It goes by the row alone, since a list asks it of every row. `reverting.obstacle` has the last word."""
    return reverting.may_revert(user, receipt) and not hasattr(receipt, "reversal") and not acts.own_keeper(receipt)


site.add(
    Listing(
        "receipts",
        "Receipts",
        Submission,
        MEMBERS,
        menu=ADMINISTRATION,
        intro="Every accepted submission. A receipt proves what was sent and when, and can be reverted by a new one.",
        empty="No receipt matches. The receipts of rows that the ISO entered are seen only by its staff.",
        columns=[
            Col("id"),
            Col("at", "Accepted"),
            Col("kind", path="sheet"),
            Col("rows", link=_rows_link),
            Col("source"),
            Col("who", "Sent by"),
            Col("sc", path="participant"),
            Col("warnings", in_table=False),
            Col("reverted_by", "Reverted by receipt", path="reversal__by"),
        ],
        filters=("id", "kind", "sc"),
        has_detail=True,
        detail_template="portal/receipt.html",
        detail_context=_reversals,
        detail_json=_reversals_json,
        row_actions=[
            Action(
                "revert",
                "Revert",
                SENDERS,
                perform=_revert,
                fields=[REASON],
                intro="Puts back what this receipt, and any made with it, replaced, and takes away what they added.",
                shown_to=_is_offered,
                preview=_reverting,
                dangerous=True,
            )
        ],
    )
)
