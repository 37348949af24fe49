from typing import Any

from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, SETTLEMENTS, TRADERS
from portal.files.columns import Number
from portal.files.form_columns import REASON, Prose
from portal.intake.attachments import ATTACHMENTS
from portal.intake.pages import ATTACHMENTS_PANEL
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Listing, has_status
from portal.web.site import site
from settlement.menus import SETTLEMENT
from settlement.statements import disputes, queries
from settlement.statements.models import Dispute, Line


def _raise(actor: Actor, line: Line, form: Any) -> Done:
    dispute = disputes.raise_dispute(actor, line, form)
    return Done("Your dispute is with the ISO.", detail_url("disputes", dispute.pk), dispute.pk)


RAISE_DISPUTE = Action(
    "dispute",
    "Dispute this line",
    TRADERS,
    _raise,
    [
        Prose("reason"),
        Number(
            "expected_amount",
            "Positive if you would owe it, negative if it is owed to you.",
            unit="$",
            least=-(10**10),
            most=10**10,
        ),
        ATTACHMENTS,
    ],
    shown_to=lambda user, line: queries.latest_statements().filter(pk=line.statement_id).exists(),
)


def _thread(actor: Actor, dispute: Dispute) -> dict[str, Any]:
    return {"thread": list(dispute.messages.order_by("pk").values("at", "who", "side", "text"))}


def add_listing() -> None:
    site.add(
        Listing(
            "disputes",
            "Disputes",
            Dispute,
            MEMBERS,
            menu=SETTLEMENT,
            intro="To raise a dispute, open the line on your statement before its window closes.",
            empty="No disputes.",
            columns=[
                Col("id"),
                Col("sc", path="line__statement__sc"),
                Col("date", path="line__statement__date"),
                Col("charge", path="line__charge", link=lambda row: detail_url("lines", row.line_id), style="wraps"),
                Col("amount", path="line__amount", unit="$"),
                Col("expected_amount", "Expected", unit="$"),
                Col("status", badge=True),
                Col("raised_at", "Raised"),
                Col("line", in_table=False),
                Col("decision", in_table=False),
                Col(
                    "settled_by",
                    "Settled by version",
                    "settled_by__version",
                    link=lambda row: detail_url("statements", row.settled_by_id),
                ),
            ],
            filters=("date", "sc", "status"),
            has_detail=True,
            detail_template="settlement/dispute.html",
            detail_context=_thread,
            detail_json=_thread,
            panels=[ATTACHMENTS_PANEL],
            row_actions=[
                Action("reply", "Reply", TRADERS | SETTLEMENTS, disputes.reply, [Prose("message"), ATTACHMENTS]),
                Action(
                    "accept",
                    "Accept",
                    SETTLEMENTS,
                    lambda actor, dispute, form: disputes.accept(actor, dispute, form.reason),
                    [REASON],
                    intro="Then correct the input and settle the day again. The dispute links to that recalculation.",
                    when=has_status(Dispute.Status.OPEN),
                ),
                Action(
                    "reject",
                    "Reject",
                    SETTLEMENTS,
                    lambda actor, dispute, form: disputes.reject(actor, dispute, form.reason),
                    [REASON],
                    when=has_status(Dispute.Status.OPEN),
                ),
            ],
        )
    )
