"""The API's one error format."""

from collections.abc import Iterable
from dataclasses import asdict
from http import HTTPStatus

from rest_framework.response import Response

from portal.refusals import Conflict, Fault, Refused

FAULT_SCHEMA = {
    "type": "object",
    "properties": {
        "message": {"type": "string"},
        "column": {"type": "string"},
        "row": {"type": "integer", "nullable": True},
        "source": {"type": "string"},
    },
}
ERROR_SCHEMA = {
    "type": "object",
    "required": ["code", "errors"],
    "properties": {"code": {"type": "string"}, "errors": {"type": "array", "items": FAULT_SCHEMA}},
}


def error_body(status: int, faults: Iterable[Fault]) -> dict[str, object]:
    return {"code": HTTPStatus(status).name.lower(), "errors": [asdict(fault) for fault in faults]}


def handle(error: Exception, context: dict[str, object]) -> Response | None:
    from rest_framework.views import exception_handler  # It reads the settings that name this module.

    if isinstance(error, Refused):
        status = 409 if isinstance(error, Conflict) else 400
        return Response(error_body(status, error.faults), status)
    response = exception_handler(error, context)
    if response is not None:
        details = response.data if isinstance(response.data, dict) else {"detail": response.data}
        faults = [
            Fault(str(message), "" if name == "detail" else name)
            for name, messages in details.items()
            for message in (messages if isinstance(messages, list) else [messages])
        ]
        response.data = error_body(response.status_code, faults)
    return response
