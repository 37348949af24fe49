from typing import Any

from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS
from portal.intake import uploads
from portal.intake.models import Attachment, Submission, Upload
from portal.intake.sheets import SHEETS, VersionedSheet
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, has_status
from portal.web.downloads import download
from portal.web.menus import ADMINISTRATION
from portal.web.site import site


def _rows_link(receipt: Submission) -> str:
    listing = SHEETS[receipt.sheet].listing_name
    if listing not in site.listings:
        return ""
    is_versioned = isinstance(SHEETS[receipt.sheet], VersionedSheet)
    return list_url(listing, receipt=receipt.pk, versions="all") if is_versioned else list_url(listing)


site.add(
    Listing(
        "receipts",
        "Receipts",
        Submission,
        MEMBERS,
        menu=ADMINISTRATION,
        intro="Every accepted submission. A receipt proves what was sent and when; its rows are kept for good.",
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
        ],
        filters=("id", "kind", "sc"),
        has_detail=True,
        detail_template="portal/receipt.html",
        detail_context=lambda actor, receipt: {"rows_link": _rows_link(receipt)},
    )
)


def _confirm(actor: Actor, upload: Upload, _: Any) -> Done:
    uploads.advance(actor, upload, save=True)
    return Done("The file was checked again; the result is below.", detail_url("uploads", upload.pk), upload.pk)


site.add(
    Listing(
        "uploads",
        "Uploads",
        Upload,
        MEMBERS,
        rows=lambda rows: rows.defer("content"),
        columns=[
            Col("at", "Uploaded"),
            Col("filename", "File"),
            Col("kind", path="sheet"),
            Col("status", badge=True),
            Col("receipt", link=lambda upload: detail_url("receipts", upload.receipt_id)),
        ],
        has_detail=True,
        detail_template="portal/upload_report.html",
        detail_context=lambda actor, upload: {"again": f"/{SHEETS[upload.sheet].listing_name}/upload/"},
        detail_json=lambda actor, upload: upload.report,
        refresh_while=lambda upload: upload.status == Upload.Status.WAITING and upload.job.is_active,
        row_actions=[
            Action(
                "confirm", "Save these rows", MEMBERS, _confirm, when=has_status(Upload.Status.READY), one_click=True
            )
        ],
    )
)

site.add(
    Listing(
        "attachments",
        "Attachments",
        Attachment,
        MEMBERS,
        rows=lambda rows: rows.defer("content"),
        columns=[
            Col("filename", "File"),
            Col("size", unit="bytes"),
            Col("who", "Added by"),
            Col("at", "Added"),
            Col("topic", in_table=False),
        ],
        filters=("topic",),
        downloads={"file": lambda actor, attachment: download(bytes(attachment.content), attachment.filename)},
    )
)
