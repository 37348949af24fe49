import gzip

from django.http import HttpRequest, HttpResponse

from market.public import home, oasis  # noqa: F401
from market.public.models import BidFile
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE
from portal.files.writer import CONTENT_TYPES
from portal.links import detail_url
from portal.web.declarations import Col, Listing
from portal.web.downloads import download
from portal.web.site import site


@site.page("oasisapi/SingleZip", "oasis", EVERYONE)
def single_zip(request: HttpRequest, actor: Actor) -> HttpResponse:
    name, content = oasis.answer(request.GET.dict())
    # Clients match this header to the letter, down to its last semicolon.
    return HttpResponse(
        content,
        content_type="application/x-zip-compressed",
        headers={"Content-Disposition": f"inline; filename={name};"},
    )


def _file_name(file: BidFile) -> str:
    return f"bids-{file.date}-v{file.version}.csv"


def _download(actor: Actor, file: BidFile) -> HttpResponse:
    return download(gzip.decompress(file.gzipped), _file_name(file), CONTENT_TYPES["csv"])


site.add(
    Listing(
        "bid-files",
        "Disclosed bids",
        BidFile,
        EVERYONE,
        intro="Past days' bids, with a code in place of each SC and resource. A code stays the same from day to day. "
        "A correction of a day adds a version of its file.",
        empty="No bids are disclosed. The setting bid_disclosure_days says whether they will be, and when.",
        columns=[
            Col("date"),
            Col("version"),
            Col("bids"),
            Col("published_at", "Published"),
            Col("file", value=_file_name, link=lambda file: detail_url("bid-files", file.pk) + "bids.csv"),
        ],
        filters=("date",),
        order=("-date", "-version"),
        rows=lambda files: files.defer("gzipped"),
        has_detail=True,
        downloads={"bids.csv": _download},
    )
)
