"""A payout as the file that the bank takes: a table, or an ISO 20022 credit transfer (pain.001.001.03)."""

from collections.abc import Sequence
from datetime import UTC
from decimal import Decimal
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from stdnum import iban

from market.rules.numbers import ZERO
from market.rules.terms import ISO
from settlement.billing import currency, payouts
from settlement.billing.models import BankAccount, Payment, Payout

HEADER = ("date", "sc", "holder", "account", "bank", "amount", "currency", "reference")
_NAMESPACE = "urn:iso:std:iso:20022:tech:xsd:pain.001.001.03"


class Transfer(NamedTuple):
    payment: Payment
    account: BankAccount | None


def transfers(payout: Payout) -> list[Transfer]:
    """Those that are not taken back."""
    accounts = {account.sc_id: account for account in BankAccount.objects.all()}
    return [Transfer(each, accounts.get(each.invoice.sc_id)) for each in payouts.standing_payments(payout)]


def table_rows(payout: Payout) -> list[Sequence[object]]:
    rows: list[Sequence[object]] = []
    for payment, account in transfers(payout):
        sc = payment.invoice.sc_id
        details = (
            (account.holder, account.account, account.bank) if account else (payment.invoice.party["name"], "", "")
        )
        rows.append((payment.paid_date, sc, *details, payment.amount, currency.own(), payment.reference))
    return rows


def credit_transfer(payout: Payout) -> bytes | None:
    """It holds the creditors whose accounts are known. There is none without the ISO's own account."""
    payer = BankAccount.objects.filter(sc=ISO).first()
    known = [(payment, account) for payment, account in transfers(payout) if account]
    if not (payer and known):
        return None
    total: Decimal = sum((payment.amount for payment, _ in known), ZERO)
    counts = {"NbOfTxs": len(known), "CtrlSum": total}
    name = f"PAYOUT-{payout.pk}"  # The same in every download, so that the bank refuses a file that is sent twice.
    made_at = f"{payout.at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    document = Element("Document", xmlns=_NAMESPACE)
    message = _add(document, "CstmrCdtTrfInitn")
    _fill(_add(message, "GrpHdr"), {"MsgId": name, "CreDtTm": made_at, **counts, "InitgPty/Nm": payer.holder})
    batch = _add(message, "PmtInf")
    _fill(batch, {"PmtInfId": name, "PmtMtd": "TRF", "BtchBookg": "false", **counts, "ReqdExctnDt": payout.paid_date})
    _fill(batch, {"Dbtr/Nm": payer.holder, **_account("DbtrAcct", payer)})
    _add_bank(batch, "DbtrAgt", payer)
    for payment, account in known:
        transfer = _add(batch, "CdtTrfTxInf")
        _add(transfer, "PmtId/EndToEndId", f"{name}-{payment.invoice_id}")
        _add(transfer, "Amt/InstdAmt", payment.amount).set("Ccy", currency.own())
        if account.bank:
            _add_bank(transfer, "CdtrAgt", account)
        _fill(transfer, {"Cdtr/Nm": account.holder, **_account("CdtrAcct", account), "RmtInf/Ustrd": payment.reference})
    ElementTree.indent(document)
    content: bytes = ElementTree.tostring(document, "UTF-8", xml_declaration=True)
    return content


def _add(parent: Element, path: str, value: object = None) -> Element:
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.text = None if value is None else str(value)
    return parent


def _fill(parent: Element, values: dict[str, object]) -> None:
    for path, value in values.items():
        _add(parent, path, value)


def _account(tag: str, account: BankAccount) -> dict[str, object]:
    return {f"{tag}/Id/{'IBAN' if iban.is_valid(account.account) else 'Othr/Id'}": account.account}


def _add_bank(parent: Element, tag: str, account: BankAccount) -> None:
    bank = _add(parent, f"{tag}/FinInstnId")
    if account.bank.isdigit():
        _fill(_add(bank, "ClrSysMmbId"), {"ClrSysId/Cd": "USABA", "MmbId": account.bank})
    elif account.bank:
        _add(bank, "BIC", account.bank)
    else:
        _add(bank, "Othr/Id", "NOTPROVIDED")
