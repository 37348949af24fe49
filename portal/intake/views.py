from portal.accounts.roles import MEMBERS
from portal.intake import layout_views, receipt_views, upload_views  # noqa: F401
from portal.intake.models import Attachment
from portal.web.declarations import Col, Listing
from portal.web.downloads import download
from portal.web.site import site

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
