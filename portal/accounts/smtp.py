"""Handing a message to the mail server within a deadline, and telling whose fault a refusal is."""

import re
import smtplib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

from django.conf import settings
from django.core.mail import get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.core.mail.backends.smtp import EmailBackend

from portal.accounts.cutting import cut_off

SECONDS_TO_ACCEPT = 600
"""After the final dot. The server may be delivering already, so giving up sooner sends twice (RFC 5321 §4.5.3.2.6)."""

_SEND_THE_MESSAGE = 354
_SIGN_IN_FIRST = 530
_STATUS = re.compile(r"\b5\.\d{1,3}\.\d{1,3}\b")
_STATUS_OF_THE_INSTALLATION = re.compile(r"5\.7\.\d+|5\.1\.[78]|5\.3\.[125]")
"""Policy, the sender's address, and the mail system itself (RFC 3463)."""


class _Timed(smtplib.SMTP):
    """All replies before the message share one deadline."""

    _deadline = 0.0
    _last_code = 0

    def getreply(self) -> tuple[int, bytes]:
        if self.sock is None:
            raise smtplib.SMTPServerDisconnected("The connection was closed.")
        if self._last_code == _SEND_THE_MESSAGE:
            self.sock.settimeout(SECONDS_TO_ACCEPT)
            self._deadline = 0.0  # Saying goodbye gets a new one.
            seconds = float(SECONDS_TO_ACCEPT)
        else:
            self.sock.settimeout(self.timeout)
            self._deadline = self._deadline or monotonic() + 3 * self.timeout
            seconds = self._deadline - monotonic()
        self._last_code = 0
        with cut_off(self.sock, seconds):
            self._last_code, text = super().getreply()
        return self._last_code, text


class _TimedOverTls(_Timed, smtplib.SMTP_SSL):
    pass


class _TimedBackend(EmailBackend):
    @property
    def connection_class(self) -> type[smtplib.SMTP]:
        return _TimedOverTls if self.use_ssl else _Timed


def has_server() -> bool:
    """Without one, messages are written to files."""
    return settings.EMAIL_BACKEND.endswith("smtp.EmailBackend")


@contextmanager
def mail_line() -> Iterator[BaseEmailBackend]:
    line = _TimedBackend() if has_server() else get_connection()
    try:
        line.open()
        yield line
    finally:
        with suppress(OSError):  # A message that was accepted is sent, however the server takes its leave.
            line.close()


def _refusal(error: Exception) -> tuple[int, str]:
    """The server's reply, or 0 if it gave none."""
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, text = next(iter(error.recipients.values()))
    elif isinstance(error, smtplib.SMTPResponseException):
        code = error.smtp_code
        text = error.smtp_error if isinstance(error.smtp_error, bytes) else error.smtp_error.encode()
    else:
        return 0, ""
    return code, text.decode(errors="replace").replace("\0", "")


def reason_of(error: Exception) -> str:
    code, text = _refusal(error)
    return f"{code} {text}" if code else str(error)


def lets_others_pass(error: Exception) -> bool:
    """Whether the next message is worth trying: the server answers, and has taken the portal's login."""
    kinds = (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError, smtplib.SMTPNotSupportedError, ValueError)
    return isinstance(error, kinds)


def refuses_the_portal(error: Exception) -> bool:
    """Many servers object to the sender, or to relaying, only once they have been given a recipient."""
    code, text = _refusal(error)
    if code < 500:
        return False
    if not lets_others_pass(error) or code == _SIGN_IN_FIRST or re.search(r"\bsender\b", text, re.IGNORECASE):
        return True
    if status := _STATUS.search(text):
        return bool(_STATUS_OF_THE_INSTALLATION.fullmatch(status[0]))
    return bool(re.search("relay|authenticat|not verified", text, re.IGNORECASE))


def refuses_the_message(error: Exception) -> bool:
    """In SMTP, a reply from 500 up means that sending the same again will not help."""
    code, _ = _refusal(error)
    return isinstance(error, ValueError) or (code >= 500 and not refuses_the_portal(error))
