"""Sending a step through the real routes, as a browser or a program would."""

import csv
import io
from dataclasses import dataclass, field
from html.parser import HTMLParser

from django.contrib.messages import get_messages
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from portal.intake.models import Upload
from portal.intake.sheets import SHEETS
from tests.walk.declaring import actions, route_of

_NOT_FIGURES = {"message", "warnings", "receipt", "digest", "examples", "results", "reading", "id", "url", "link"}


class Broken(Exception):
    """An invariant does not hold."""

    def __init__(self, invariant, detail):
        super().__init__(f"{invariant}: {detail}")
        self.invariant = invariant
        self.detail = str(detail)


@dataclass
class Answer:
    is_done: bool
    message: str = ""
    figures: dict = field(default_factory=dict)
    """The outcome's figures, and below the preview's, where the API was used."""
    previewed: dict = field(default_factory=dict)


class _Page(HTMLParser):
    """What a browser would send from the page's form, and the errors that it shows."""

    def __init__(self, response):
        super().__init__()
        self.fields, self.errors = {}, []
        self.can_be_sent = self._is_in_form = self._is_in_error = False
        self._select = self._textarea = None
        self.feed(response.content.decode().rpartition("<main")[2])

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        classes = (attrs.get("class") or "").split()
        self._is_in_error |= "error" in classes or {"note", "bad"} <= set(classes)
        if tag == "form":
            self._is_in_form = attrs.get("method") == "post" and not attrs.get("action")
        elif not self._is_in_form:
            return
        elif tag == "input" and attrs.get("type") != "file" and "name" in attrs:
            if attrs.get("type") not in ("checkbox", "radio") or "checked" in attrs:
                self.fields[attrs["name"]] = attrs.get("value") or ""
        elif tag == "button":
            self.can_be_sent |= "name" not in attrs
        elif tag == "select":
            self._select = attrs["name"]
        elif tag == "option" and (self._select not in self.fields or "selected" in attrs):
            self.fields[self._select] = attrs.get("value") or ""
        elif tag == "textarea":
            self._textarea = attrs["name"]
            self.fields[self._textarea] = ""

    def handle_data(self, data):
        if self._textarea:
            self.fields[self._textarea] += data.removeprefix("\n")
        elif self._is_in_error and data.strip():
            self.errors.append(data.strip())

    def handle_endtag(self, tag):
        self._is_in_form &= tag != "form"
        self._is_in_error &= tag not in ("div", "p")
        self._textarea = None


class Driver:
    """`unchanged(invariant)` raises if the database has changed since it was last called, and `saved()` lets it."""

    def __init__(self, client, step, unchanged, saved):
        self.client = client
        self.step = step
        self.unchanged = unchanged
        self.saved = saved

    def act(self, key):
        step = self.step
        if step.name in SHEETS:
            return self._send(SHEETS[step.name])
        arguments = [] if key is None else [key]
        action = actions()[step.name][1]
        if step.via == "form" or not action.in_api:
            return self._form(reverse(step.name, args=arguments), step.values)
        return self._api(reverse(f"api-{step.name}", args=arguments), lambda: step.values, bool(action.preview))

    def _send(self, sheet):
        step = self.step
        if step.via == "form":
            return self._form(reverse(route_of(sheet.name, "add")), step.rows[0])
        if step.via == "upload":
            return self._upload(sheet)
        body = (lambda: {"file": self._file()}) if step.via == "file" else (lambda: {"rows": step.rows})
        return self._api(reverse(f"api-{sheet.listing_name}"), body, has_preview=True)

    def _file(self):
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(name for row in self.step.rows for name in row)))
        writer.writeheader()
        writer.writerows(self.step.rows)
        return SimpleUploadedFile(f"{self.step.name}.csv", text.getvalue().encode())

    def get(self, path, query=None):
        return _sound(self.client.get(path, query))

    def _post(self, path, body, **options):
        return _sound(self.client.post(path, body, **options))

    def _api(self, path, body, has_preview):
        options = {} if self.step.via == "file" else {"content_type": "application/json"}
        previewed = {}
        if has_preview:
            response = self._post(f"{path}?preview=true", body(), **options)
            self.unchanged("a preview changes nothing")
            if response.status_code != 200:
                return _refusal(response)
            previewed = response.json()
            if previewed.get("does_nothing"):
                return Answer(False, previewed["message"])
            path += f"?previewed={previewed['digest']}"
        options["headers"] = {"Idempotency-Key": f"step {self.step.number}"} if self.step.twice else {}
        response = self._post(path, body(), **options)
        if response.status_code >= 400:
            if has_preview:
                raise self._unlike_preview(f"it was previewed, then refused: {_refusal(response).message}")
            return _refusal(response)
        outcome = response.json()
        self._require_same_figures(previewed, outcome)
        if self.step.twice and not outcome.get("secret"):  # A secret is shown only once.
            self._repeat(lambda: self._post(path, body(), **options).json() == outcome)
        return Answer(True, outcome.get("message", ""), outcome, previewed)

    def _form(self, path, values):
        response = self.get(path)
        page = _Page(response)
        self.unchanged("a preview changes nothing")
        if response.status_code != 200 or not page.fields:
            return Answer(False, " ".join(page.errors) or f"status {response.status_code}")
        typed = page.fields | {name: value for name, value in values.items() if name in page.fields}
        response = self._post(path, typed)
        if response.status_code == 200 and (page := _Page(response)).fields and not page.errors:
            self.unchanged("a preview changes nothing")
            if not page.can_be_sent:
                return Answer(False, "The preview has nothing to do.")
            typed = page.fields
            response = self._post(path, typed)
            if response.status_code != 302:
                raise self._unlike_preview(f"it was previewed, then not done: {_Page(response).errors}")
        if response.status_code == 200 and not page.fields and not page.errors:
            return Answer(True, "A secret is shown.")
        if response.status_code != 302:
            return Answer(False, " ".join(page.errors) or f"status {response.status_code}")
        return self._finish(path, typed, response)

    def _finish(self, path, typed, response):
        said = " ".join(str(each) for each in get_messages(response.wsgi_request))
        if self.step.twice:
            self._repeat(lambda: self._post(path, typed).get("Location") == response.url)
            if (landing := self.get(response.url)).status_code >= 400:
                raise Broken("an outcome leads to a page", f"{response.url} answers {landing.status_code}")
        self.client.cookies.pop("messages", None)
        return Answer(True, said)

    def _upload(self, sheet):
        path = reverse(f"{sheet.listing_name}-upload")
        response = self._post(path, _Page(self.get(path)).fields | {"file": self._file()})
        if response.status_code != 302:
            return Answer(False, " ".join(_Page(response).errors) or f"status {response.status_code}")
        self.get(response.url)
        self.unchanged("a preview changes nothing")
        upload = Upload.objects.latest("pk")
        previewed = upload.report
        if upload.status != Upload.Status.READY:
            return Answer(False, " ".join(fault["message"] for fault in previewed.get("errors", ())))
        self._form(reverse("uploads-confirm", args=[upload.pk]), {})
        upload.refresh_from_db()
        if upload.status != Upload.Status.SAVED:
            raise self._unlike_preview(f"it was previewed, then not saved: {upload.report}")
        self._require_same_figures(previewed, upload.report)
        return Answer(True, upload.report.get("message", ""), upload.report, previewed)

    def _repeat(self, gets_the_same_answer):
        self.saved()
        if not gets_the_same_answer():
            raise Broken("a request sent twice counts once", "the repeat got another answer")
        self.unchanged("a request sent twice counts once")

    def _require_same_figures(self, previewed, outcome):
        shared = sorted((previewed.keys() & outcome.keys()) - _NOT_FIGURES)
        if differing := {name: (previewed[name], outcome[name]) for name in shared if previewed[name] != outcome[name]}:
            raise self._unlike_preview(differing)

    def _unlike_preview(self, detail):
        return Broken(f"the preview of {self.step.name} is its outcome", detail)


def _sound(response):
    if response.status_code >= 500:
        raise Broken("no server error", f"status {response.status_code}")
    return response


def _refusal(response):
    errors = response.json()["errors"]
    return Answer(False, " ".join(f"{each.get('column') or ''} {each['message']}".strip() for each in errors[:2]))
