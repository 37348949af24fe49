"""Performing an action, the same way for a page and for the API."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils.datastructures import MultiValueDict

from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.files.columns import Layout
from portal.files.form_columns import Files
from portal.files.reader import read_one
from portal.refusals import Refused
from portal.web.declarations import Action, Done, Listing


def find(listing: Listing, actor: Actor, pk: Any) -> Any:
    return None if pk is None else get_object_or_404(listing.visible_to(actor.user), pk=pk)


@transaction.atomic
def perform(
    listing: Listing, action: Action, actor: Actor, pk: Any, values: Mapping[str, Any], files: MultiValueDict[str, Any]
) -> Done:
    if pk is not None:
        lock(f"{listing.model._meta.label} {pk}")
    row = find(listing, actor, pk)
    if not action.when(row):
        raise Refused(f"“{action.title}” does not apply to this any more.")
    result = action.perform(actor, row, values if action.unparsed else _parsed(action, values, files))
    return result if isinstance(result, Done) else Done(id=pk)


def _parsed(action: Action, values: Mapping[str, Any], files: MultiValueDict[str, Any]) -> Any:
    uploads = [column.name for column in action.fields if isinstance(column, Files)]
    layout = Layout(action.verb, [column for column in action.fields if column.name not in uploads], ignored=uploads)
    row = read_one(values, layout)
    vars(row).update({name: files.getlist(name) for name in uploads})
    return row
