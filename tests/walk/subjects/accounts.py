"""Users, tokens, notices, layouts, uploads and receipts."""

from django.core.files.uploadedfile import SimpleUploadedFile

from tests.walk.declaring import Move
from tests.world import browser

_INVITED = {"username__startswith": "invited"}
"""The users who take the steps keep their roles."""


def _invitation(d):
    role = {"role": "TRADER", "sc": "ALDER"} if d.chance(0.6) else {"role": "AUDITOR"}
    return {"username": f"invited{d.number}", **role}


def opening():
    """One file waits to be confirmed, and one to be read another way."""
    for price in ("7", "seven"):
        text = f"market,date,hour,resource,service,mw,price\nDA,2006-08-01,10,ASLOW,SP,10,{price}"
        browser("alder").post("/bids/upload/", {"file": SimpleUploadedFile("bids.csv", text.encode())})


MOVES = [
    Move("receipts-revert", weight=2),
    Move("users-invite", _invitation, by="admin"),
    Move("users-change", lambda d: {"role": d.row.role, "active": d.chance(0.5)}, _INVITED),
    Move("users-roles", lambda d: {"auditor": True, "operator": d.chance(0.5)}, _INVITED),
    Move("users-resend", where=_INVITED),
    Move("tokens-create", weight=0.5),
    Move("tokens-revoke"),
    Move("notices-read", weight=0.5),
    Move("layouts-add", lambda d: {"kind": "bids", "options": "labels=start"}, by="alder", weight=0.5),
    Move("layouts-delete"),
    Move("uploads-confirm"),
    Move("uploads-read-again", lambda d: {"options": "decimal_mark=."}),
    Move("uploads-save-layout"),
]
EXCUSED = {
    "webhooks-add webhooks-test webhooks-remove webhook-deliveries-resend webhook-hosts-add webhook-hosts-remove": (
        "The scheduler would post to another host. tests/portal/test_webhooks.py runs its own."
    ),
    "outbox-resend outbox-resend-all": "No mail server refuses the walk's mail. tests/portal/test_mail.py has one.",
    "users-remove-two-factor": "No user of the walk has a second factor, and no other act depends on one.",
    "former_terms certificate_issues seen_outages rulings earlier_holdings earlier_demand earlier_black_start "
    "earlier_tests contract_rulings": "Only a case has this sheet, and the export at the end of a walk carries it.",
}
