"""SWIFT's statements (MT940)."""

import io
import re
from collections.abc import Iterator
from typing import Any

import mt940

from portal.files.conventions import as_text
from portal.refusals import Refused
from settlement.billing.bank_files.entries import Entry, joined
from settlement.billing.references import numbers_in

_FIELD_WIDTH = 65
_TEXTS = ("purpose", "additional_purpose", "end_to_end_reference", "applicant_name", "extra_details")


def entries_of(data: bytes) -> list[Entry]:
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    text = re.sub(r"\{4::20:", "\n:20:", text).replace("\r\n", "\n")
    try:
        statements = mt940.parse_statements(io.StringIO(text), options=mt940.Options.all())
        entries = [entry for statement in statements for entry in _entries(statement)]
    except Refused:
        raise
    except Exception as error:  # The library raises whatever its patterns and dates do.
        raise Refused("the file is not a readable MT940 statement; download it again") from error
    if len(entries) != len(re.findall(r"(?m)^\s*:61:", text)):
        raise Refused("some lines of the MT940 file (:61:) could not be told apart; download it again")
    return entries


def _entries(statement: Any) -> Iterator[Entry]:
    for transaction in statement:
        said = transaction.data
        own_reference = (said.get("customer_reference") or "").strip()
        texts = [
            "Reversal" if said["status"].upper().startswith("R") else "",
            _unwrapped(said.get("transaction_details") or ""),
            *map(said.get, _TEXTS),
        ]
        is_cheque = (said.get("id") or "").endswith("CHK")
        if own_reference != "NONREF" and not is_cheque:
            is_payers_own = own_reference.isdigit() and (len(own_reference) != 6 or numbers_in(joined(*texts)))
            texts.append(f"Transaction {own_reference}" if is_payers_own else own_reference)
        yield Entry(
            paid_date=(said.get("entry_date") or said["date"]).isoformat(),
            amount=as_text(said["amount"].amount),
            reference=joined(*texts),
            bank_id=(said.get("bank_reference") or "").strip(),
            currency=said["amount"].currency or "",
            bank_status="",
        )


def _unwrapped(text: str) -> str:
    """A line that fills the field's width was broken in the middle of a word or a number."""
    return "".join(line if len(line) == _FIELD_WIDTH else f"{line} " for line in text.splitlines())
