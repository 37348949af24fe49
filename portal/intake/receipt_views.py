"""Receipts, and reverting one."""

from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.intake import form_views, reverting
from portal.intake.changes import Changes, Effect, Intake
from portal.intake.layout_views import SENDERS
from portal.intake.models import Reversal, Submission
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


def _reversals(actor: Actor, receipt: Submission) -> dict[str, object]:
    """The ISO's receipt that reverted an SC's is named to that SC, but cannot be opened by it."""
    reversals = Reversal.objects.select_related("by")
    reversal = reversals.filter(receipt=receipt).first()
    return {
        "rows_link": _rows_link(receipt),
        "reversal": reversal,
        "can_open_reversal": reversal and actor.sc in (None, reversal.by.participant_id),
        "reverts": reversals.filter(by=receipt).first(),
    }


def _reversals_json(actor: Actor, receipt: Submission) -> dict[str, object]:
    reversal = Reversal.objects.filter(receipt=receipt).first()
    reverts = Reversal.objects.filter(by=receipt).first()
    return {"reverts": reverts and reverts.receipt_id, "reverted_because": reversal and reversal.reason}


def _counts(changes: Changes) -> list[str]:
    """What reverting does, such as "3 rows taken away"."""
    parts = (
        (len(changes.removed), "taken away"),
        (len(changes.changed), "changed back"),
        (len(changes.added), "brought back"),
    )
    return [f"{counted(count, 'row')} {verb}" for count, verb in parts if count] or ["its waiting rows withdrawn"]


def _revert(actor: Actor, receipt: Submission, form: Row) -> Done:
    accepted = reverting.revert(actor, receipt, form.reason)
    sentence = f"{receipt} is reverted, with {' and '.join(_counts(accepted.changes))}."
    return form_views.outcome(Effect([sentence]), accepted)


def _reverting(actor: Actor, receipt: Submission, form: Row) -> Preview:
    sheet = SHEETS[receipt.sheet]
    accepted = reverting.revert(actor, receipt, form.reason)
    changes = accepted.changes
    sentences = [
        f"This reverts {str(receipt).lower()}, of {sheet.title.lower()}, with {' and '.join(_counts(changes))}.",
        "Those whose rows change are told.",
    ]
    own = sheet.preview(Intake(actor, reverts=receipt), accepted.receipt, changes) if changes.added else None
    own = own and Effect(own.sentences, own.figures)
    return form_views.preview(sheet, accepted, own, sentences=sentences, button=f"Revert {str(receipt).lower()}")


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
                intro="A new receipt puts back what this one replaced, and takes away what it added.",
                shown_to=lambda user, receipt: reverting.may_revert(user, receipt) and not hasattr(receipt, "reversal"),
                preview=_reverting,
                dangerous=True,
            )
        ],
    )
)
