"""ISO 20022 statements (camt.053), and the reports and notifications that have the same entries (052 and 054)."""

import re
from collections.abc import Iterator
from dataclasses import MISSING, fields
from importlib import import_module
from typing import Any

from defusedxml import ElementTree
from xsdata.formats.dataclass.parsers import XmlParser
from xsdata.formats.dataclass.parsers.config import ParserConfig
from xsdata.formats.dataclass.parsers.handlers import XmlEventHandler

from portal.files.conventions import as_text
from portal.refusals import Refused
from settlement.billing.bank_files.entries import Entry, joined

_DOCUMENT = re.compile(r"\{.*camt\.(05[234])\.001\.(\d\d).*\}Document")
_VERSIONS = range(2, 13)
_STATEMENTS = {
    "052": "bk_to_cstmr_acct_rpt.rpt",
    "053": "bk_to_cstmr_stmt.stmt",
    "054": "bk_to_cstmr_dbt_cdt_ntfctn.ntfctn",
}
_TEXTS = (
    "rmt_inf.ustrd",
    "rmt_inf.strd.rfrd_doc_inf.nb",
    "rmt_inf.strd.cdtr_ref_inf.ref",
    "rmt_inf.strd.addtl_rmt_inf",
    "addtl_tx_inf",
)


def entries_of(data: bytes) -> list[Entry]:
    try:
        document, kind = _parsed(data)
        return [each for entry in _all(document, f"{_STATEMENTS[kind]}.ntry") for each in _entries(entry)]
    except Refused:
        raise
    except Exception as error:  # A damaged file can fail in any layer.
        cause = str(error).partition("\n")[0][:200]
        raise Refused(f"the file is not a readable CAMT statement ({cause}); download it again") from error


def _parsed(data: bytes) -> tuple[Any, str]:
    """A bank may wrap the document in an envelope. A later version than the library's is read as its latest."""
    found = [each for each in ElementTree.fromstring(data, forbid_dtd=True).iter() if _DOCUMENT.fullmatch(each.tag)]
    if len(found) != 1:
        raise Refused(f"the file holds {len(found)} CAMT documents; upload one statement in each file")
    kind, version = _DOCUMENT.findall(found[0].tag)[0]
    if int(version) < _VERSIONS[0]:
        raise Refused("the file is in CAMT's first version; download it in version 02 or later")
    module = import_module(f"pyiso20022.camt.camt_{kind}_001_{min(int(version), _VERSIONS[-1]):02}")
    for element in found[0].iter():
        element.tag = f"{{{module.Document.Meta.namespace}}}{element.tag.rpartition('}')[2]}"
    config = ParserConfig(class_factory=_built, fail_on_unknown_properties=False, fail_on_converter_warnings=True)
    return XmlParser(config=config, handler=XmlEventHandler).parse(found[0], module.Document), kind


def _built(kind: Any, given: dict[str, Any]) -> Any:
    """Banks leave out parts that the schema requires, and that say nothing of the money."""
    required = [each.name for each in fields(kind) if each.default is MISSING and each.default_factory is MISSING]
    return kind(**dict.fromkeys(required) | given)


def _all(holder: Any, path: str) -> list[Any]:
    """The values at a dotted path, through any lists. A step that this version lacks gives none."""
    found = [holder]
    for step in path.split("."):
        values = (getattr(each, step, None) for each in found)
        found = [one for value in values for one in (value if isinstance(value, list) else [value]) if one is not None]
    return found


def _first(holder: Any, *paths: str) -> Any:
    return next((value for path in paths for value in _all(holder, path)), None)


def _signed(amount: Any, mark: Any) -> Any:
    return -amount.value if mark.value == "DBIT" else amount.value


def _entries(entry: Any) -> Iterator[Entry]:
    """A batch becomes a line for each of its transactions, if their amounts add up to what was booked."""
    if entry.amt is None or entry.cdt_dbt_ind is None:
        raise ValueError("an entry has no amount or no direction")
    booked = _signed(entry.amt, entry.cdt_dbt_ind)
    details = _all(entry, "ntry_dtls.tx_dtls")
    amounts = [_first(each, "amt", "amt_dtls.tx_amt.amt", "amt_dtls.instd_amt.amt") for each in details]
    parts = [
        _signed(amount, _first(each, "cdt_dbt_ind") or entry.cdt_dbt_ind)
        for each, amount in zip(details, amounts, strict=True)
        if amount and amount.ccy == entry.amt.ccy
    ]
    own_id = entry.acct_svcr_ref or ""
    if len(parts) == len(details) > 1 and sum(parts) == booked:
        for place, (each, part) in enumerate(zip(details, parts, strict=True), 1):
            bank_id = _first(each, "refs.acct_svcr_ref") or own_id
            yield _entry(entry, [each], part, f"{bank_id}/{place}" if bank_id and bank_id == own_id else bank_id)
    else:
        yield _entry(entry, details, booked, own_id or _first(entry, "ntry_dtls.tx_dtls.refs.acct_svcr_ref") or "")


def _entry(entry: Any, details: list[Any], amount: Any, bank_id: str) -> Entry:
    party = "rltd_pties.dbtr" if amount > 0 else "rltd_pties.cdtr"
    texts = ["Reversal"] if entry.rvsl_ind or any(each.rtr_inf for each in details) else []
    for each in details:
        said = [text for path in _TEXTS for text in _all(each, path)]
        said = said or [text for text in _all(each, "refs.end_to_end_id") if text != "NOTPROVIDED"]
        texts += [*said, _first(each, f"{party}.nm", f"{party}.pty.nm")]
    day = _first(entry, "bookg_dt.dt", "bookg_dt.dt_tm", "val_dt.dt", "val_dt.dt_tm")
    return Entry(
        paid_date=str(day or "")[:10],
        amount=as_text(amount),
        reference=joined(*texts, entry.addtl_ntry_inf),
        bank_id=bank_id,
        currency=entry.amt.ccy or "",
        bank_status=_first(entry, "sts.value", "sts.cd", "sts.prtry") or "",
    )
