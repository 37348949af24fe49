"""The page on which a user sends a held form again."""

import json

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from portal.accounts.actors import Actor
from portal.web import holding
from portal.web.action_pages import RESERVED_FIELDS
from portal.web.forms import heading_of
from portal.web.middleware import refusal

MOST_SHOWN = 16


def resume(request: HttpRequest, actor: Actor) -> HttpResponse:
    held = holding.held_for(actor.person, request.GET.get(holding.HELD_FIELD))
    if held is None:
        message = "A form that was not saved is kept for an hour, and only for the user who filled it in."
        return refusal(request, 200, "Nothing is waiting to be sent", message)
    return resume_page(request, held)


def _is_packed(value: str) -> bool:
    """Whether a page's script packed what was typed into one field, as the grid does."""
    try:
        return isinstance(json.loads(value), dict | list)
    except (ValueError, RecursionError):
        return False


def resume_page(request: HttpRequest, held: holding.Held, status: int = 200) -> HttpResponse:
    fields = [(name, value) for name, value in held.fields if value and name not in RESERVED_FIELDS]
    typed = [(heading_of(name), "Kept as you entered it" if _is_packed(value) else value) for name, value in fields]
    context = {
        "title": "Not saved yet",
        "held": held,
        "typed": typed[:MOST_SHOWN],
        "left_out": max(0, len(typed) - MOST_SHOWN),
    }
    return render(request, "portal/resume.html", context, status=status)
