"""Nothing typed is lost: a form that could not be taken is held for an hour, with its files.

What is held lives in the sessions' table, in a row of its own, and is given back only to the user who typed it.
"""

import secrets
from base64 import b64decode, b64encode
from dataclasses import dataclass
from datetime import timedelta

from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpRequest
from django.utils import timezone

from portal.accounts.models import User
from portal.web.once import CSRF_FIELD, HELD_FIELD, owner_of_key

HELD_SECONDS = 3600
MOST_HELD = 5
"""For one user, so that nobody can fill the database with refused files."""

_NOT_HELD = (CSRF_FIELD, HELD_FIELD)
_SECRET_FIELDS = ("password", "otp", "secret")


@dataclass(frozen=True)
class Held:
    token: str
    path: str
    fields: list[tuple[str, str]]
    filenames: list[str]


def hold(request: HttpRequest) -> Held | None:
    """None if this portal did not give the form to a user, or if it holds a password."""
    owner = owner_of_key(request)
    if owner is None or any(word in name for name in request.POST for word in _SECRET_FIELDS):
        return None
    fields = [(name, value) for name, values in request.POST.lists() for value in values if name not in _NOT_HELD]
    files = _files_of(request, owner)
    form = {"owner": owner, "path": request.get_full_path(), "fields": fields, "files": files}
    now = timezone.now()
    prefix = f"held{owner}x"
    Session.objects.filter(expire_date__lt=now).delete()
    earlier = Session.objects.filter(session_key__startswith=prefix).order_by("-expire_date")
    Session.objects.filter(pk__in=list(earlier.values_list("pk", flat=True)[MOST_HELD - 1 :])).delete()
    row = Session.objects.create(
        session_key=prefix + secrets.token_hex(12),
        session_data=SessionStore().encode(form),
        expire_date=now + timedelta(seconds=HELD_SECONDS),
    )
    return Held(row.pk, request.get_full_path(), fields, [filename for _, filename, _ in files])


def _files_of(request: HttpRequest, owner: int) -> list[tuple[str, str, str]]:
    """Those just sent, and those held earlier for the fields that were left empty."""
    earlier = _stored(request.POST.get(HELD_FIELD), owner)
    files = [each for each in earlier["files"] if each[0] not in request.FILES] if earlier else []
    for field in request.FILES:
        for upload in request.FILES.getlist(field):
            upload.seek(0)
            files.append((field, upload.name or "file", b64encode(upload.read()).decode()))
    return files


def _stored(token: str | None, owner: int) -> SessionStore | None:
    if not token or not token.isalnum():
        return None
    store = SessionStore(token)
    return store if store.get("owner") == owner else None


def held_for(user: User, token: str | None) -> Held | None:
    store = _stored(token, user.pk)
    if store is None or token is None:
        return None
    return Held(token, store["path"], store["fields"], [filename for _, filename, _ in store["files"]])


def put_back_files(request: HttpRequest, user: User) -> bool:
    """Adds the held files that a form names to its request. False means that they are no longer held."""
    token = request.POST.get(HELD_FIELD)
    store = _stored(token, user.pk)
    if store is None:
        return not token
    chosen_anew = set(request.FILES)
    for field, filename, content in store["files"]:
        if field not in chosen_anew:
            request.FILES.appendlist(field, SimpleUploadedFile(filename, b64decode(content)))
    return True
