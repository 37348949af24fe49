"""Nothing typed is lost: a form that could not be taken is held for an hour, with its files.

What is held lives in the sessions' table, in a row of its own, and is given back only to the user who typed it.
"""

from base64 import b64decode, b64encode
from dataclasses import dataclass
from typing import Any

from django.contrib.sessions.backends.db import SessionStore
from django.core.files.uploadedfile import SimpleUploadedFile
from django.http import HttpRequest

from portal.accounts.models import User
from portal.web.once import CSRF_FIELD, HELD_FIELD, owner_of_key

HELD_SECONDS = 3600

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
    store = SessionStore()
    store["owner"] = owner
    store["path"] = request.get_full_path()
    store["fields"] = [
        (name, value)
        for name, values in request.POST.lists()
        for value in values
        if name not in (CSRF_FIELD, HELD_FIELD)
    ]
    store["files"] = _files_of(request, owner)
    store.set_expiry(HELD_SECONDS)
    store.create()
    SessionStore.clear_expired()
    return _held(store)


def _files_of(request: HttpRequest, owner: int) -> list[Any]:
    """Those just sent, and those held earlier for the fields that were left empty."""
    earlier = _stored(request.POST.get(HELD_FIELD), owner)
    files = [each for each in earlier["files"] if each[0] not in request.FILES] if earlier else []
    for field in request.FILES:
        for upload in request.FILES.getlist(field):
            upload.seek(0)
            files.append((field, upload.name, b64encode(upload.read()).decode()))
    return files


def _stored(token: str | None, owner: int) -> SessionStore | None:
    if not token or not token.isalnum():
        return None
    store = SessionStore(token)
    return store if store.get("owner") == owner else None


def _held(store: SessionStore) -> Held:
    filenames = [filename for _, filename, _ in store["files"]]
    return Held(store.session_key or "", store["path"], store["fields"], filenames)


def held_for(user: User, token: str | None) -> Held | None:
    store = _stored(token, user.pk)
    return _held(store) if store else None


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
