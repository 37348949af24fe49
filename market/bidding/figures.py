"""Figures that a trader types into separate cells."""

from contextlib import suppress
from decimal import Decimal

from portal.files.conventions import BadCell, Conventions


def read_alone(text: str) -> Decimal | str:
    """Unlike a file's, one cell's decimal comma says nothing of another. A bad one stays, for the reader to report."""
    with suppress(BadCell):
        return Conventions().number(text)
    return text
