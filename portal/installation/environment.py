"""Whether the settings from the environment suit a real market."""

import os
from collections.abc import Iterator

from django.conf import settings
from django.core import checks

from portal.installation.findings import Finding, failure, fine, warning

SHORTEST_KEY = 50


def findings() -> list[Finding]:
    return [*_address(), *_secrets(), *_letterhead(), *_declarations()] or [fine("They suit production.")]


def _address() -> Iterator[Finding]:
    if not settings.SITE_URL.startswith("https://"):
        remedy = "Put a TLS proxy in front, and set HEADROOM_URL to its https address."
        yield warning(f"The address is {settings.SITE_URL}, so passwords and bids travel unencrypted.", remedy)
    elif not settings.TRUSTED_PROXIES:
        text = "The address is https, but no proxy is trusted, so all clients share one address and may be redirected."
        yield failure(text, "Set HEADROOM_PROXIES to the number of proxies in front, usually 1.")


def _secrets() -> Iterator[Finding]:
    make_one = f"Set SECRET_KEY to {SHORTEST_KEY} random characters or more, the same on every machine."
    if not os.environ.get("SECRET_KEY"):
        yield warning("The secret key was made on this machine, so no other shares its sign-ins.", make_one)
    elif len(settings.SECRET_KEY) < SHORTEST_KEY:
        yield failure("The secret key is short enough to guess.", make_one)
    if not settings.REQUIRE_SECOND_FACTOR:
        yield warning("A password alone is enough to sign in.", "Set HEADROOM_REQUIRE_2FA=yes.")
    if not settings.METRICS_TOKEN:
        yield warning("No monitor can read /metrics.", "Set HEADROOM_METRICS_TOKEN, and give it to Prometheus.")


def _letterhead() -> Iterator[Finding]:
    if settings.DEFAULT_FROM_EMAIL.endswith("@localhost"):
        yield warning(f"Mail comes from {settings.DEFAULT_FROM_EMAIL}.", "Set HEADROOM_FROM_EMAIL.")
    if not (settings.ISO_ADDRESS and settings.ISO_PAYMENT_DETAILS):
        yield warning("Invoices do not say where to pay.", "Set HEADROOM_ISO_ADDRESS and HEADROOM_PAYMENT_DETAILS.")


def _declarations() -> Iterator[Finding]:
    for message in checks.run_checks():
        if message.is_serious():
            yield failure(message.msg, message.hint or "Install the release again; `headroom check` says more.")
