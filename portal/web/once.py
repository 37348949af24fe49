"""A form that is sent twice counts once, and the repeat gets the first outcome.

Every form that writes carries a random key. A page that has saved something answers with a redirect, which is
remembered in the same transaction as what was saved. Any other answer is a refusal or a preview, and uses up nothing.
"""

import json
import secrets
from collections.abc import Callable
from hashlib import sha256

from django.contrib import messages
from django.core.signing import BadSignature, Signer
from django.db import transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.middleware.csrf import get_token
from django.utils.crypto import salted_hmac
from django.utils.html import conditional_escape, format_html
from django.utils.safestring import SafeString, mark_safe

from portal.accounts.models import RememberedRequest, User
from portal.db.locks import lock

KEY_FIELD = "once"
HELD_FIELD = "held"
CSRF_FIELD = "csrfmiddlewaretoken"

_REPEATED = "This form was sent twice. It counted once."
_SECRET_WAS_SHOWN = "Its secret was shown the first time, and is not kept."


class SecretResponse(HttpResponse):
    """A page that shows a secret after saving. A repeat is sent to `back`, because the secret is never stored."""

    def __init__(self, content: str, back: str) -> None:
        super().__init__(content)
        self.back = back


def form_keys(request: HttpRequest) -> SafeString:
    """The hidden fields of a form that writes. In a template, `{% csrf_token %}` gives them."""
    field = '<input type="hidden" name="{}" value="{}">'
    user = getattr(request, "user", None)
    key = Signer(salt=__name__).sign(f"{getattr(user, 'pk', None) or ''}:{secrets.token_urlsafe(16)}")
    return format_html(field + field, CSRF_FIELD, get_token(request), KEY_FIELD, key)


def owner_of_key(request: HttpRequest) -> int | None:
    """The user to whom this portal gave the form that is being sent. The key says so even if the session has ended."""
    try:
        owner = Signer(salt=__name__).unsign(request.POST.get(KEY_FIELD, "")).partition(":")[0]
    except BadSignature:
        return None
    return int(owner) if owner else None


def once(request: HttpRequest, user: User | None, respond: Callable[[], HttpResponse]) -> HttpResponse:
    if user is None or request.method != "POST" or not request.POST.get(KEY_FIELD):
        return respond()
    fingerprint = _fingerprint(request)
    key = f"form {fingerprint}"
    with transaction.atomic():
        lock(f"request {user.pk} {key}")
        earlier = RememberedRequest.objects.filter(user=user, key=key).first()
        if earlier:
            return _repeat(request, earlier)
        response = respond()
        if answer := _answer_to_remember(request, response):
            RememberedRequest.objects.create(user=user, key=key, fingerprint=fingerprint, status=302, answer=answer)
        return response


def _fingerprint(request: HttpRequest) -> str:
    """It covers what was typed, so a form that was changed and sent again is new. Nothing can be read back from it."""
    typed = sorted((name, values) for name, values in request.POST.lists() if name not in (CSRF_FIELD, HELD_FIELD))
    digest = sha256(json.dumps([request.get_full_path(), typed]).encode())
    for name in sorted(request.FILES):
        for upload in request.FILES.getlist(name):
            for chunk in upload.chunks():
                digest.update(chunk)
            upload.seek(0)
    return salted_hmac(__name__, digest.digest(), algorithm="sha256").hexdigest()


def _answer_to_remember(request: HttpRequest, response: HttpResponse) -> dict[str, object] | None:
    if isinstance(response, SecretResponse):
        return {"url": response.back, "messages": [(messages.WARNING, _SECRET_WAS_SHOWN)]}
    if not isinstance(response, HttpResponseRedirect):
        return None
    said = [(each.level, conditional_escape(each.message)) for each in messages.get_messages(request)]
    for level, text in said:  # Reading the messages took them from the queue.
        messages.add_message(request, level, text)
    return {"url": response.url, "messages": said}


def _repeat(request: HttpRequest, earlier: RememberedRequest) -> HttpResponse:
    for level, escaped_text in earlier.answer["messages"]:
        messages.add_message(request, level, mark_safe(escaped_text))
    messages.info(request, _REPEATED)
    return HttpResponseRedirect(earlier.answer["url"])
