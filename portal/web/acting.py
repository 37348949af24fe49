"""Previewing and performing an action, the same way for a page and for the API."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.datastructures import MultiValueDict

from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.files.columns import Column, Layout
from portal.files.form_columns import Files, Prose
from portal.files.reader import Row, read_one
from portal.refusals import Conflict, Refused
from portal.web import terms
from portal.web.declarations import Action, Done, Listing, M, Preview

Key = int | str | None
"""A row's primary key, or None for an action on a whole list."""
Uploads = MultiValueDict[str, UploadedFile]
Typed = Mapping[str, object]


class EffectChanged(Conflict):
    """The action would no longer do what its preview said."""

    def __init__(self, preview: Preview) -> None:
        super().__init__("The effect has changed since the preview. Nothing was saved.")
        self.preview = preview


def find(listing: Listing[M], actor: Actor, pk: Key) -> Any:
    return None if pk is None else get_object_or_404(listing.visible_to(actor.user), pk=pk)


@transaction.atomic
def perform(
    listing: Listing,
    action: Action,
    actor: Actor,
    pk: Key,
    values: Typed,
    files: Uploads,
    previewed: str | None = None,
    seen: str = "",
) -> Done:
    """It acts only if the effect is still the one `previewed` (a digest), and the row's terms are those `seen`."""
    row = _applicable_row(listing, action, actor, pk)
    if seen:
        terms.refuse_if_changed(action, row, seen)
    form = _parsed(action, action.fields, values, files)
    if previewed is not None:
        effect = _try_out(listing, action, actor, pk, form)
        if effect and effect.digest != previewed:
            raise EffectChanged(effect)
        for upload in (each for name in files for each in files.getlist(name)):
            upload.seek(0)
        form = _parsed(action, action.fields, values, files)
    result = action.perform(actor, row, form)
    return result if isinstance(result, Done) else Done(id=pk)


@transaction.atomic
def preview(listing: Listing, action: Action, actor: Actor, pk: Key, values: Typed) -> Preview | None:
    """The effect does not depend on a reason, so it can be shown before one is typed."""
    if action.preview is None and action.terms is None:
        raise Refused("this action has no preview", "preview")
    _applicable_row(listing, action, actor, pk)
    fields = [
        replace(column, default="(not given yet)") if isinstance(column, Prose) and column.is_required else column
        for column in action.fields
    ]
    form = _parsed(action, fields, values, MultiValueDict())
    return _try_out(listing, action, actor, pk, form)


def _applicable_row(listing: Listing, action: Action, actor: Actor, pk: Key) -> object:
    if pk is not None:
        lock(f"{listing.model._meta.label} {pk}")
    elif action.preview:  # Two users must not both act on the strength of the same preview.
        lock(f"action {listing.name} {action.verb} {actor.sc}")
    if action.terms and pk is not None:  # A sheet edits the row under another lock, so the row itself is held.
        list(listing.model._default_manager.select_for_update().filter(pk=pk).values_list("pk"))
    row = find(listing, actor, pk)
    if not action.when(row):
        raise Refused(f"“{action.title}” does not apply to this any more.")
    return row


def _try_out(listing: Listing, action: Action, actor: Actor, pk: Key, form: Row) -> Preview | None:
    """Whatever the preview writes is rolled back, and it gets a copy of the row that it may change."""
    row = find(listing, actor, pk)
    current_terms = terms.terms_of(action, row)
    effect = None
    if action.preview:
        with transaction.atomic():
            effect = action.preview(actor, row, form)
            transaction.set_rollback(True)
    if not current_terms:
        return effect
    effect = effect or Preview([f"“{action.title}” applies to these terms."])
    return replace(effect, figures={**effect.figures, "terms": current_terms})


def _parsed(action: Action, fields: Sequence[Column], values: Typed, files: Uploads) -> Any:
    if action.unparsed:
        return dict(values)
    uploads = [column.name for column in fields if isinstance(column, Files)]
    layout = Layout(action.verb, [column for column in fields if column.name not in uploads], ignored=uploads)
    row = read_one(values, layout)
    vars(row).update({name: files.getlist(name) for name in uploads})
    return row
