"""A Django form that draws an action's fields. The reader, not the form, judges what is typed."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import forms
from django.forms.utils import flatatt
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from portal.accounts.models import User
from portal.currency import signed
from portal.files.columns import Choice, Column, Day, Flag, Number
from portal.files.form_columns import Files, Instant, Lookup, Prose
from portal.refusals import Fault
from portal.web.access import may
from portal.wording import in_words, shown

_WORDS = {
    "mw": "MW",
    "mwh": "MWh",
    "sc": "SC",
    "iso": "ISO",
    "agc": "AGC",
    "mss": "MSS",
    "gmm": "GMM",
    "nerc": "NERC",
    "url": "URL",
}


def label_of(column: Column) -> str:
    words = " ".join(_WORDS.get(word, word) for word in column.name.removesuffix("_mw_min").split("_"))
    unit = getattr(column, "unit", "")
    return words[0].upper() + words[1:] + (f" ({unit})" if unit and unit not in words else "")


def heading_of(name: str) -> str:
    """A column's name as words. One that has a capital or a space is a heading already."""
    return label_of(Column(name)) if name.islower() and " " not in name else name


def as_typed(values: Mapping[str, object]) -> dict[str, str]:
    return {name: shown(value) for name, value in values.items()}


class _SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class _LongSelect(forms.Select):
    """Django draws each option with a template, which takes as long as the rest of a page for 300 resources."""

    def render(self, name: str, value: object, attrs: dict[str, Any] | None = None, renderer: Any = None) -> SafeString:
        chosen = self.format_value(value)
        options = ((key, " selected" if str(key) in chosen else "", label) for key, label in self.choices)
        return format_html(
            '<select name="{}"{}>{}</select>',
            name,
            flatatt(self.build_attrs(self.attrs, attrs)),
            format_html_join("", '<option value="{}"{}>{}</option>', options),
        )


def _name_of(column: Choice, choice: str) -> str:
    label = column.label(choice)
    code, _, name = label.partition(": ")
    if name and (len(code) > 3 or name.upper() == code):  # Only a short code that is not the word itself is shown.
        return name[0].upper() + name[1:]
    return in_words(label)


def _widget(column: Column, user: User | None) -> forms.Widget:
    if isinstance(column, Flag):
        unanswered = [("", "—")] if column.is_required or column.default is None else []
        return forms.Select(choices=[*unanswered, ("no", "No"), ("yes", "Yes")])
    if isinstance(column, Choice):
        return forms.Select(choices=[("", "—"), *((choice, _name_of(column, choice)) for choice in column.offered())])
    if isinstance(column, Lookup):
        return _LongSelect(choices=[("", "—"), *column.options(user)])
    if isinstance(column, Prose):
        return forms.Textarea({"rows": 3})
    if isinstance(column, Files):
        return _SeveralFiles()
    if isinstance(column, Number):
        return forms.TextInput({"inputmode": "decimal" if column.least >= 0 else "text"})
    return forms.TextInput(
        {"type": "date" if isinstance(column, Day) else "datetime-local" if isinstance(column, Instant) else "text"}
    )


def _is_offered(column: Column, user: User | None) -> bool:
    """A field that would be refused to this user is left out."""
    if getattr(column, "staff_only", False):
        return user is not None and user.is_iso
    roles = getattr(column, "offered_to", None)
    return not roles or may(user, roles)


def draw(
    columns: Sequence[Column], user: User | None, values: Mapping[str, object], faults: Sequence[Fault] = ()
) -> forms.Form:
    columns = [column for column in columns if _is_offered(column, user)]
    defaults = {column.name: column.default for column in columns if not column.is_required}
    widgets = {column.name: _widget(column, user) for column in columns}
    for column in columns:
        options = [value for value, _ in getattr(widgets[column.name], "choices", ()) if value]
        if column.is_required and len(options) == 1:
            defaults[column.name] = options[0]
    form = forms.Form(as_typed({**defaults, **values}), label_suffix="")
    form.full_clean()
    for column in columns:
        form.fields[column.name] = forms.Field(
            label=signed(label_of(column)),
            help_text=signed(column.help),
            required=column.is_required,
            widget=widgets[column.name],
        )
    for column_name, message in dict.fromkeys((fault.column, fault.message) for fault in faults):
        form.add_error(column_name if column_name in form.fields else None, message)
    return form
