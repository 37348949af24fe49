import logging
import time
from collections.abc import Callable
from contextlib import suppress
from tempfile import SpooledTemporaryFile

from django.conf import settings
from django.core.handlers.wsgi import LimitedStream
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from portal import limits
from portal.market_time import in_market_time
from portal.refusals import Fault
from portal.web.api_errors import error_body
from portal.web.rates import client_address, seconds_to_wait

Handler = Callable[[HttpRequest], HttpResponse]

PROBES = ("/healthz", "/readyz", "/metrics")
REQUEST_BYTES = limits.UPLOAD_BYTES + limits.MIB

log = logging.getLogger("headroom.web")


def is_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")


def refusal(request: HttpRequest, status: int, title: str, message: str) -> HttpResponse:
    if is_api(request):
        return JsonResponse(error_body(status, [Fault(message)]), status=status)
    return render(request, "error.html", {"title": title, "message": message}, status=status)


def request_log(get_response: Handler) -> Handler:
    """The route's pattern is logged, not the path, which may hold a password link."""

    def middleware(request: HttpRequest) -> HttpResponse:
        started = time.monotonic()
        response = get_response(request)
        is_refresh = "X-Live" in request.headers and request.path == "/live/" and response.status_code == 200
        if request.path not in PROBES and not is_refresh:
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


def finish_reading(get_response: Handler) -> Handler:
    """A proxy that is cut off while it sends a body answers 502, and the refusal that cut it off is lost.

    With no proxy to collect the body first, a slow client could hold a thread by this.
    """

    def middleware(request: HttpRequest) -> HttpResponse:
        body = getattr(request, "_stream", None)
        response = get_response(request)
        if settings.TRUSTED_PROXIES and body:
            with suppress(OSError):
                while body.read(limits.MIB):
                    pass
        return response

    return middleware


def input_limits(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        length = request.META.get("CONTENT_LENGTH") or "0"
        if not length.isdecimal() or len(length) > 12 or int(length) > REQUEST_BYTES:
            return _too_large(request)
        if "%00" in request.get_full_path():
            return refusal(request, 400, "Bad request", "The address holds a null character.")
        if not is_api(request) and request.path not in PROBES and (wait := _wait(request)):
            response = refusal(request, 429, "Too many requests", f"Try again in {wait} seconds.")
            response["Retry-After"] = str(wait)
            return response
        if "chunked" in request.META.get("HTTP_TRANSFER_ENCODING", "").lower() and length == "0":
            return _with_chunked_body(request, get_response)
        return get_response(request)

    return middleware


def _too_large(request: HttpRequest) -> HttpResponse:
    message = f"A request may hold at most {limits.UPLOAD_BYTES // limits.MIB} MiB. Split the file."
    return refusal(request, 413, "Too large", message)


def _with_chunked_body(request: HttpRequest, get_response: Handler) -> HttpResponse:
    """Django takes a body of no stated length for empty, so it is read first and given its length."""
    if not request.META.get("wsgi.input_terminated"):
        return refusal(request, 411, "Length required", "This server cannot read a chunked body. Send Content-Length.")
    with SpooledTemporaryFile(limits.MIB) as body:
        try:
            while chunk := request.META["wsgi.input"].read(limits.MIB):
                body.write(chunk)
                if body.tell() > REQUEST_BYTES:
                    return _too_large(request)
        except OSError:
            return refusal(request, 400, "Bad request", "The chunked body is malformed or was cut off.")
        length = body.tell()
        body.seek(0)
        request.META["CONTENT_LENGTH"] = str(length)
        request._stream = LimitedStream(body, length)  # type: ignore[assignment, arg-type]
        return get_response(request)


def _wait(request: HttpRequest) -> int:
    if request.user.is_authenticated:
        return seconds_to_wait("user", request.user.pk)
    return seconds_to_wait("sign-in" if request.method == "POST" else "visitor", client_address(request))


def market_time(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponse:
        if request.path in PROBES:  # They must answer without the database, which holds the time zone.
            return get_response(request)
        with in_market_time():
            return get_response(request)

    return middleware
