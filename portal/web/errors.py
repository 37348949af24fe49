"""Error pages that say what to do next. Under /api/ they take the API's one format."""

import sys

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from portal.refusals import Fault
from portal.web import holding
from portal.web.access import to_sign_in, user_of
from portal.web.api_errors import error_body
from portal.web.middleware import is_api, refusal
from portal.web.once import owner_of_key
from portal.web.resuming import resume_page


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal(
        request, 400, "Bad request", "The request is malformed or too large, or its host is not this portal's."
    )


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal(
        request, 403, "Not for your role", "Your role cannot do this. Your administrator can change your role."
    )


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Signing in again, as in a second tab, makes every open form stale. Its own user is offered it again."""
    user = user_of(request)
    owner = owner_of_key(request)
    if owner and user is None:
        return to_sign_in(request)
    if user and user.pk == owner and (held := holding.hold(request)):
        return resume_page(request, held, status=403)
    return refusal(
        request, 403, "This form has expired", "Nothing was saved. Go back, reload the page and send it again."
    )


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal(request, 404, "Not found", "There is nothing at this address, or it belongs to another participant.")


def server_error(request: HttpRequest) -> HttpResponse:
    """It is drawn without the request, because the database may be what failed."""
    if isinstance(sys.exception(), OperationalError):
        status = 503
        title = "The database is not answering"
        message = "The database is not answering. Nothing was saved unless you have a receipt. Try again shortly."
    else:
        status = 500
        title = "Something went wrong"
        message = "The fault is logged. If you got no receipt, check your receipts before you send it again."
    if is_api(request):
        return JsonResponse(error_body(status, [Fault(message)]), status=status)
    return HttpResponse(render_to_string("error.html", {"title": title, "message": message}), status=status)
