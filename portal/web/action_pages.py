"""An action's page: its form, its preview and its outcome."""

from contextlib import suppress
from urllib.parse import parse_qsl, urlsplit

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils import timezone

from portal.accounts.actors import Actor
from portal.files.form_columns import Prose
from portal.links import detail_url, list_url
from portal.refusals import Fault, Refused
from portal.web import acting, forms, holding, terms
from portal.web.declarations import Action, Done, Listing, Preview
from portal.web.once import CSRF_FIELD, HELD_FIELD, KEY_FIELD, SecretResponse
from portal.web.outcomes import BACK_FIELD, came_from, finish
from portal.web.parts import Table

PREVIEWED_FIELD = "previewed"
RESERVED_FIELDS = (
    CSRF_FIELD,
    KEY_FIELD,
    HELD_FIELD,
    BACK_FIELD,
    PREVIEWED_FIELD,
    terms.SEEN_FIELD,
    "only_preview",
    "preview",
)
PREVIEW_ROWS = 50
MOST_OPTIONAL_FIELDS = 7
OPTIONAL_FIELDS_IN_SIGHT = 4


def action_page(
    listing: Listing, action: Action, request: HttpRequest, actor: Actor, pk: acting.Key = None
) -> HttpResponse:
    page = _ActionPage(listing, action, request, actor, pk)
    return page.post() if request.method == "POST" else page.get()


class _ActionPage:
    def __init__(self, listing: Listing, action: Action, request: HttpRequest, actor: Actor, pk: acting.Key) -> None:
        self.listing = listing
        self.action = action
        self.request = request
        self.actor = actor
        self.pk = pk
        self.row = acting.find(listing, actor, pk)
        self.parent = detail_url(listing.name, pk) if self.row and listing.has_detail else list_url(listing.name)
        self.back = came_from(request, self.parent)
        sent = request.POST if request.method == "POST" else request.GET
        self.values: dict[str, object] = {each.name: sent[each.name] for each in action.fields if each.name in sent}

    def get(self) -> HttpResponse:
        action = self.action
        if not action.when(self.row):
            return self._draw(faults=[Fault(f"“{action.title}” does not apply to this now.")], is_possible=False)
        is_asked_for = bool(self.values)
        known = {} if self.row else self._known_from_the_list()
        known = {**known, **action.defaults(self.actor), **action.initial(self.row), **self.values}
        self.values = {each.name: known[each.name] for each in action.fields if each.name in known}
        if action.preview is None:
            return self._draw()
        try:
            return self._draw(preview=self._preview())
        except Refused as refusal:
            # A form that is not filled in yet, or only with guesses, has made no mistake.
            is_at_fault = self._is_filled_in() and (is_asked_for or not self._needed_fields())
            return self._draw(faults=refusal.faults if is_at_fault else None)

    def _needed_fields(self) -> list[str]:
        return [each.name for each in self.action.fields if each.is_required and not isinstance(each, Prose)]

    def _is_filled_in(self) -> bool:
        return all(self.values.get(name) not in (None, "") for name in self._needed_fields())

    def _known_from_the_list(self) -> dict[str, object]:
        """Today, then the list's usual filters, then those that the user had chosen."""
        fields = self.action.fields
        today = timezone.localtime(self.actor.now).date()
        known: dict[str, object] = {each.name: today for each in fields if each.name == "date" and each.is_required}
        known |= self.listing.default_filters(self.actor)
        address = urlsplit(self.back)
        if address.path == self.parent:
            known |= {name: value for name, value in parse_qsl(address.query) if name in self.listing.filters}
        return known

    def post(self) -> HttpResponse:
        try:
            if "only_preview" in self.request.POST:
                return self._draw(preview=self._preview())
            done = acting.perform(
                self.listing,
                self.action,
                self.actor,
                self.pk,
                values=self.values,
                files=self.request.FILES,
                previewed=self.request.POST.get(PREVIEWED_FIELD),
                seen=self.request.POST.get(terms.SEEN_FIELD, ""),
            )
        except acting.EffectChanged as change:
            return self._draw(preview=change.preview, has_changed=bool(self.request.POST[PREVIEWED_FIELD]))
        except Refused as refusal:
            return self._refuse(refusal)
        return self._finish(done)

    def _preview(self) -> Preview | None:
        typed = forms.as_typed(self.values)
        return acting.preview(self.listing, self.action, self.actor, self.pk, values=typed)

    def _refuse(self, refusal: Refused) -> HttpResponse:
        preview = None
        if self.request.POST.get(PREVIEWED_FIELD):
            with suppress(Refused):  # It stays in sight if only the reason was missing.
                preview = self._preview()
        return self._draw(faults=refusal.faults, preview=preview)

    def _finish(self, done: Done) -> HttpResponse:
        if not done.secret:
            return finish(self.request, done, self.back)
        context = {"title": self.action.title, "done": done, "back": self.back}
        return SecretResponse(render_to_string("portal/secret.html", context, self.request), self.back)

    def _draw(
        self,
        faults: list[Fault] | None = None,
        preview: Preview | None = None,
        has_changed: bool = False,
        is_possible: bool = True,
    ) -> HttpResponse:
        if self.action.terms and self.request.method == "POST":
            self.row = acting.find(self.listing, self.actor, self.pk)  # What is sealed must be what is shown.
            is_possible = is_possible and bool(self.action.when(self.row))
        form = forms.draw(self.action.fields, self.actor.user, self.values, faults or ())
        optional = [field for field in form if not field.field.required]
        folded = optional[OPTIONAL_FIELDS_IN_SIGHT:] if len(optional) > MOST_OPTIONAL_FIELDS else []
        context = {
            "title": self.action.title,
            "listing": self.listing,
            "action": self.action,
            "row": self.row,
            "parent": self.parent,
            "back": self.back,
            "form": form,
            "fields": [field for field in form if field not in folded],
            "folded": folded,
            "has_preview": self.action.preview is not None,
            "preview": preview,
            "preview_table": preview and preview.rows and Table(preview.header, preview.rows, most=PREVIEW_ROWS),
            "is_possible": is_possible,
            "held": holding.hold(self.request) if self.request.FILES else None,
            "has_changed": has_changed,
            "terms": terms.terms_of(self.action, self.row) if is_possible else {},
            "seen": terms.seal(self.action, self.row) if is_possible else "",
        }
        return render(self.request, "portal/action.html", context)
