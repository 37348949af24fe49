"""After saving, the user is back where they worked, with a sentence on what happened."""

from datetime import date
from urllib.parse import parse_qsl, urlencode, urlsplit

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import Resolver404, resolve, reverse
from django.utils.html import format_html
from django.utils.http import url_has_allowed_host_and_scheme

from portal.links import detail_url
from portal.web.declarations import Done

BACK_FIELD = "back"
_OF_ANOTHER_DAY = ("date", "date_from", "date_to", "page", "receipt")


def came_from(request: HttpRequest, usual: str) -> str:
    """The page of this portal from which a form was opened, with its filters; else the usual one."""
    for address in (request.POST.get(BACK_FIELD), request.GET.get(BACK_FIELD), request.headers.get("Referer")):
        if address and url_has_allowed_host_and_scheme(address, request.get_host()):
            parts = urlsplit(address)
            if parts.path != request.path and _is_page(parts.path):
                return f"{parts.path}?{parts.query}" if parts.query else parts.path
    return usual


def _is_page(path: str) -> bool:
    try:
        resolve(path)
    except Resolver404:
        return False
    return not path.startswith(reverse("sign-in"))


def finish(request: HttpRequest, done: Done, back: str) -> HttpResponse:
    """Says what happened, on the page that `done` names or else on `back`."""
    if "X-Live" in request.headers:  # A banner's button stays on its page, and its banner goes.
        return HttpResponseRedirect(back)
    text = done.message
    if done.receipt:
        link = detail_url("receipts", done.receipt)
        text = format_html('{} <a href="{}">Receipt {}</a>', text, link, done.receipt)
    if done.link:
        text = format_html('{} <a href="{}">{}</a>', text, done.link, done.link_text)
    messages.add_message(request, messages.WARNING if done.falls_short else messages.SUCCESS, text)
    for warning in done.warnings:
        messages.warning(request, warning)
    return HttpResponseRedirect(done.url or (_turned_to(done.day, back) if done.day else back))


def _turned_to(day: date, address: str) -> str:
    parts = urlsplit(address)
    kept = [(name, value) for name, value in parse_qsl(parts.query) if name not in _OF_ANOTHER_DAY]
    return f"{parts.path}?{urlencode([('date', day), *kept])}"
