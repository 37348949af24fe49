"""The pages of an upload: choosing the file, its preview with its questions, and saving it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS
from portal.currency import signed
from portal.files.columns import Column
from portal.files.form_columns import Prose
from portal.files.grids import SUFFIXES
from portal.files.marked_copy import marked_copy
from portal.files.options import FLAG_CHOICES, WORDING, Question, parse_assignments, parse_options, question_about
from portal.files.reader import Row
from portal.files.writer import CONTENT_TYPES
from portal.intake import layouts, uploads
from portal.intake.models import Upload
from portal.intake.reports import causes_of
from portal.intake.sheets import SHEETS, Sheet
from portal.links import detail_url, list_url
from portal.refusals import Fault, Refused
from portal.web import forms
from portal.web.declarations import Action, Col, Done, Listing, Preview, has_status
from portal.web.downloads import download, sheet_download
from portal.web.site import site
from portal.wording import shown

FROM_THE_FORM = ("market", "date", "resource", "zone", "service")
"""The columns that the form can give for a file that lacks them."""
OPTIONS = Prose("options", "One to a line, such as labels=start or column.resource=Meter ID.", "", length=100_000)
LAYOUT_NAME = Column("name", "Choose it for your next file of this kind, or give it to the API as layout.", length=64)

_is_unsaved = has_status(Upload.Status.READY, Upload.Status.REFUSED)


@dataclass(frozen=True)
class UploadPages:
    """A sheet's page for choosing a file, and its empty templates."""

    sheet: Sheet
    listing: Listing

    def add_routes(self) -> None:
        name, roles = self.listing.name, self.sheet.roles
        site.page(f"{name}/upload/", f"{name}-upload", roles)(self.choose_file)
        for extension in CONTENT_TYPES:
            view = partial(self.template, extension)
            site.page(f"{name}/template.{extension}", f"{name}-template-{extension}", roles)(view)

    def template(self, extension: str, request: HttpRequest, actor: Actor) -> HttpResponse:
        return sheet_download(extension, self.sheet.name, self.sheet.stored, [])

    def choose_file(self, request: HttpRequest, actor: Actor) -> HttpResponse:
        sheet = self.sheet
        fields = [
            replace(column, default="", help="")
            for column in sheet.public_columns
            if sheet.layout.calendar and column.name in FROM_THE_FORM
        ]
        values = {column.name: request.POST.get(column.name, "") for column in fields}
        error = ""
        if request.method == "POST":
            try:
                return redirect(detail_url("uploads", self._receive(request, actor, values).pk))
            except Refused as refusal:
                error = str(refusal)
        context = {
            "title": f"Upload {sheet.title.lower()}",
            "listing": self.listing,
            "sheet": sheet,
            "suffixes": ",".join((*SUFFIXES, *sheet.layout.suffixes)),
            "layouts": layouts.layouts_of(actor).filter(sheet=sheet.name),
            "form": forms.draw(fields, actor.user, values),
            "columns": [_explained(column) for column in sheet.public_columns],
            "error": error,
        }
        return render(request, "portal/upload.html", context)

    def _receive(self, request: HttpRequest, actor: Actor, values: Mapping[str, str]) -> Upload:
        file = request.FILES.get("file")
        if not file:
            raise Refused("Choose a file.")
        answers = {f"value.{name}": value for name, value in values.items() if value}
        options = layouts.chosen(actor, self.sheet, request.POST.get("layout", ""), answers)
        return uploads.receive(actor, self.sheet, file.name or "file", file.read(), options=options)


def _explained(column: Column) -> tuple[str, str, str]:
    """Its name, what holds if it is empty, and its meaning."""
    if_empty = "Required" if column.is_required else shown(column.default) or "Optional"
    parts = (", ".join(getattr(column, "choices", ())), getattr(column, "unit", ""), column.help)
    return column.name, if_empty, signed(". ".join(part.rstrip(".") for part in parts if part))


def _faults(records: Sequence[Mapping[str, object]]) -> list[Fault]:
    return [Fault(**record) for record in records]  # type: ignore[arg-type]


def _preview_context(actor: Actor, upload: Upload) -> dict[str, object]:
    """Questions that stand in the way are asked openly; answered ones and the other options are folded away."""
    sheet, report = SHEETS[upload.sheet], upload.report
    asked = {each["option"]: each for each in report.get("questions", ())}
    is_refused = upload.status == Upload.Status.REFUSED
    blocking = [option for option in asked if is_refused and option != "sheet"]
    general = ["date_order", "decimal_mark"]
    if sheet.layout.calendar:
        general += ["labels", "interval_minutes", "unit", "hour_count", "time_zone", "title"]
    if sheet.layout.is_continuous and sheet.layout.quantity:
        general.append("figures")
    others = [option for option in dict.fromkeys([*upload.options, *general, *asked]) if option not in blocking]

    def with_answer(option: str) -> dict[str, object]:
        return {**(asked.get(option) or asdict(_question(option))), "answer": upload.options.get(option, "")}

    return {
        "again": f"/{sheet.listing_name}/upload/",
        "rows_link": list_url(sheet.listing_name),
        "questions": [with_answer(option) for option in blocking],
        "other_questions": [with_answer(option) for option in others] if _is_unsaved(upload) else [],
        "causes": report.get("causes") or causes_of(_faults(report.get("errors", ()))),
        "warnings": causes_of(_faults(report.get("warnings", ()))),
        "downloads": [],  # The page offers its own, beside the faults.
    }


def _question(option: str) -> Question:
    group, _, subject = option.partition(".")
    wording = {
        "column": f"Which column holds {subject}?",
        "value": f"What is the {subject} of every row?",
        "name": f"What does {subject} stand for?",
    }
    if group == "flag":
        return Question(option, f"What of the rows that are flagged {subject}?", list(FLAG_CHOICES.items()))
    return question_about(option) if option in WORDING else Question(option, wording[group])


@site.page("uploads/<int:pk>/answer/", "uploads-answer", MEMBERS)
def answer(request: HttpRequest, actor: Actor, pk: int) -> HttpResponse:
    """The preview's questions. The API's twin is the action `read-again`."""
    upload = get_object_or_404(Upload.objects.visible_to(actor.user), pk=pk)
    if request.method == "POST":
        answers = {name[2:]: request.POST[name].strip() for name in request.POST if name.startswith("q-")}
        try:
            options = layouts.chosen(actor, SHEETS[upload.sheet], "", {**upload.options, **answers})
            uploads.read_again(actor, upload, options)
        except Refused as refusal:
            messages.error(request, str(refusal))
    return redirect(detail_url("uploads", pk))


def _read_again(actor: Actor, upload: Upload, form: Row) -> Done:
    answers = parse_assignments(line for line in form.options.splitlines() if line.strip())
    kept = {} if form.layout else upload.options
    uploads.read_again(actor, upload, layouts.chosen(actor, SHEETS[upload.sheet], form.layout, {**kept, **answers}))
    return Done("The file is read again with these options.", detail_url("uploads", upload.pk), upload.pk)


def _confirm(actor: Actor, upload: Upload, form: Row) -> Done:
    uploads.advance(actor, upload, save=True)
    upload.refresh_from_db()
    here = detail_url("uploads", upload.pk)
    if upload.status == Upload.Status.WAITING:
        return Done("The file is being saved. It meets the gates as of now, however long that takes.", here, upload.pk)
    if upload.status == Upload.Status.SAVED:
        return Done(upload.report["message"], here, upload.pk, receipt=upload.receipt_id)
    cause = "Its effect has changed since the preview" if upload.report.get("has_changed") else "It is now refused"
    return Done(f"Nothing was saved. {cause}.", here, upload.pk, falls_short=True)


def _save_layout(actor: Actor, upload: Upload, form: Row) -> Done:
    layout = layouts.save(actor, SHEETS[upload.sheet], form.name, upload.options)
    message = f"The layout “{layout.name}” is saved. Choose it when you upload the next such file."
    return Done(message, detail_url("uploads", upload.pk), layout.pk)


def replacing_layout(actor: Actor, row: object, form: Row) -> Preview | None:
    if old := layouts.layouts_of(actor).filter(name__iexact=form.name).first():
        options = "; ".join(layouts.as_assignments(old.options))
        return Preview([f"This replaces the layout “{old.name}”, for {old.sheet}: {options}."], button="Replace it")
    return None


def _with_faults(actor: Actor, upload: Upload) -> HttpResponse:
    layout = SHEETS[upload.sheet].layout
    faults = _faults(upload.report.get("errors", ()))
    workbook = marked_copy(bytes(upload.content), layout, parse_options(upload.options, layout), faults)
    return download(workbook, f"{upload.filename.rpartition('.')[0] or 'file'}-faults.xlsx", CONTENT_TYPES["xlsx"])


site.add(
    Listing(
        "uploads",
        "Uploads",
        Upload,
        MEMBERS,
        rows=lambda rows: rows.defer("content"),
        columns=[
            Col("at", "Uploaded"),
            Col("filename", "File"),
            Col("kind", path="sheet"),
            Col("status", badge=True),
            Col("receipt", link=lambda upload: detail_url("receipts", upload.receipt_id)),
        ],
        has_detail=True,
        detail_template="portal/upload_report.html",
        detail_context=_preview_context,
        detail_json=lambda actor, upload: {**upload.report, "options": upload.options},
        downloads={"faults.xlsx": _with_faults},
        refresh_while=lambda upload: upload.status == Upload.Status.WAITING and upload.job and upload.job.is_active,
        row_actions=[
            Action(
                "confirm",
                "Save these rows",
                MEMBERS,
                perform=_confirm,
                when=has_status(Upload.Status.READY),
                one_click=True,
            ),
            Action(
                "save-layout",
                "Save as a layout",
                MEMBERS,
                perform=_save_layout,
                fields=[LAYOUT_NAME],
                intro="The answers that you gave for this file are kept for everyone in your company.",
                when=lambda upload: upload.options and upload.status in (Upload.Status.READY, Upload.Status.SAVED),
                preview=replacing_layout,
            ),
            Action(
                "read-again",
                "Read again",
                MEMBERS,
                perform=_read_again,
                fields=[Column("layout", "A saved layout, in place of the options so far.", ""), OPTIONS],
                intro="The same file is previewed with more options. One that is left empty, as labels=, is dropped.",
                when=_is_unsaved,
                shown_to=lambda user, upload: False,  # The preview's own form does this.
            ),
        ],
    )
)
