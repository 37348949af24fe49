import logging
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from django.http import HttpResponse, JsonResponse
from django.shortcuts import render

from portal import limits
from portal.market_time import in_market_time
from portal.refusals import Fault
from portal.web.api_errors import error_body
from portal.web.rates import client_address, seconds_to_wait

Handler = Callable[[Any], HttpResponse]

PROBES = ("/healthz", "/readyz", "/metrics")

log = logging.getLogger("headroom.web")


def is_api(request: Any) -> bool:
    return bool(request.path.startswith("/api/"))


def refusal(request: Any, status: int, title: str, message: str) -> HttpResponse:
    if is_api(request):
        return JsonResponse(error_body(status, [Fault(message)]), status=status)
    return render(request, "error.html", {"title": title, "message": message}, status=status)


def request_log(get_response: Handler) -> Handler:
    """The route's pattern is logged, not the path, which may hold a password link."""

    def middleware(request: Any) -> HttpResponse:
        started = time.monotonic()
        response = get_response(request)
        if request.path not in PROBES:
            details = {
                "method": request.method,
                "route": getattr(request.resolver_match, "route", None),
                "status": response.status_code,
                "ms": round(1000 * (time.monotonic() - started)),
                "user": getattr(getattr(request, "user", None), "pk", None),
            }
            log.info("request", extra=details)
        return response

    return middleware


def input_limits(get_response: Handler) -> Handler:
    def middleware(request: Any) -> HttpResponse:
        length = request.META.get("CONTENT_LENGTH") or "0"
        if not length.isdecimal() or len(length) > 12 or int(length) > limits.UPLOAD_BYTES + limits.MIB:
            message = f"A request may hold at most {limits.UPLOAD_BYTES // limits.MIB} MiB. Split the file."
            return refusal(request, 413, "Too large", message)
        if "%00" in request.get_full_path():
            return refusal(request, 400, "Bad request", "The address holds a null character.")
        if not is_api(request) and request.path not in PROBES and (wait := _wait(request)):
            response = refusal(request, 429, "Too many requests", f"Try again in {wait} seconds.")
            response["Retry-After"] = str(wait)
            return response
        return get_response(request)

    return middleware


def _wait(request: Any) -> int:
    if request.user.is_authenticated:
        return seconds_to_wait("user", request.user.pk)
    return seconds_to_wait("sign-in" if request.method == "POST" else "visitor", client_address(request))


def market_time(get_response: Handler) -> Handler:
    def middleware(request: Any) -> HttpResponse:
        with nullcontext() if request.path in PROBES else in_market_time():
            return get_response(request)

    return middleware
