"""How the API writes values, outcomes and previews."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from decimal import Decimal

from portal.web.declarations import Done, Preview
from portal.web.parts import Cell
from portal.wording import number

_DONE_FIELDS = ("message", "url", "id", "secret", "receipt", "link", "warnings")


def json_value(value: object) -> object:
    """Decimals become strings, and instants are given in UTC."""
    if isinstance(value, Decimal):
        return number(value).replace(",", "")
    return value.astimezone(UTC) if isinstance(value, datetime) else value


def json_tree(value: object) -> object:
    """The same at any depth, down to values that can be stored as JSON."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {name: json_tree(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [json_tree(each) for each in value]
    if isinstance(value, Cell):
        return json_tree(value.value)
    value = json_value(value)
    return value.isoformat().replace("+00:00", "Z") if isinstance(value, date) else value


def done_json(done: Done) -> object:
    given = {name: getattr(done, name) for name in _DONE_FIELDS if getattr(done, name)}
    return json_tree({**done.figures, **given})


def preview_json(preview: Preview | None) -> object:
    preview = preview or Preview(["There is nothing to warn of."])
    answer = {
        **preview.figures,
        "preview": True,
        "message": " ".join(preview.sentences),
        "warnings": preview.warnings,
        "results": [dict(zip(preview.header, row, strict=True)) for row in preview.rows],
        "digest": preview.digest,
    }
    if preview.does_nothing:
        answer["does_nothing"] = True
    return json_tree(answer)
