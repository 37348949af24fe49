"""The plain table: one row of text for each movement of money."""

from typing import NamedTuple


class Entry(NamedTuple):
    """Its fields are the sheet's columns."""

    paid_date: str
    amount: str
    """It is negative if the ISO paid."""
    reference: str
    bank_id: str
    currency: str
    bank_status: str


def joined(*texts: object) -> str:
    """Several texts of one line as its reference."""
    return " | ".join(dict.fromkeys(str(text).strip() for text in texts if text and str(text).strip()))
