from django.http import HttpRequest, HttpResponse

from market.public import oasis
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE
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
