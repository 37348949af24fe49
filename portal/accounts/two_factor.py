"""Two-factor sign-in with an authenticator app, and recovery codes."""

from base64 import b32encode
from collections.abc import Callable
from urllib.parse import urlencode

import django_otp
import segno
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django_otp.models import Device
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.operations import remove_second_factor

RECOVERY_CODES = 10
LONGEST_APP_CODE = 8
"""An app shows six digits, and a recovery code has sixteen characters."""
WRONG_CODE = "That code is wrong, or came too soon after a wrong one. Wait a moment and try again."


def require_second_factor(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Until a password is backed by a second factor, only the pages that supply one answer."""

    def middleware(request: HttpRequest) -> HttpResponse:
        if request.user.is_authenticated and getattr(request.user, "otp_device", None) is None:
            page = "two-factor" if settings.REQUIRE_SECOND_FACTOR else None
            if django_otp.user_has_device(request.user):
                page = "two-factor-code"
            if page and request.path not in (reverse(page), reverse("sign-out")):
                return redirect(f"{reverse(page)}?{urlencode({'next': request.get_full_path()})}")
        return get_response(request)

    return middleware


def is_turned_on(user: User) -> bool:
    return TOTPDevice.objects.filter(user=user, confirmed=True).exists()


def _code(request: HttpRequest) -> str:
    return "".join(filter(str.isalnum, request.POST.get("code", "")[:40])).lower()


def _device_that_accepts(user: User, code: str) -> Device | None:
    """A code is tried on one device only, since a device counts each code that is not its own as a failure."""
    kind = TOTPDevice if len(code) <= LONGEST_APP_CODE else StaticDevice
    device = kind.objects.filter(user=user, confirmed=True).first()
    return django_otp.verify_token(user, device.persistent_id, code) if device else None


def enter_code(request: HttpRequest, actor: Actor) -> HttpResponse:
    if request.method == "POST" and (device := _device_that_accepts(actor.person, _code(request))):
        django_otp.login(request, device)
        request.session.cycle_key()
        destination = request.GET.get("next", "")
        return redirect(
            destination if destination.startswith("/") and url_has_allowed_host_and_scheme(destination, None) else "/"
        )
    return render(request, "accounts/code.html", {"error": WRONG_CODE if request.method == "POST" else ""})


def set_up(request: HttpRequest, actor: Actor) -> HttpResponse:
    user = actor.person
    device = TOTPDevice.objects.get_or_create(user=user, name="app", defaults={"confirmed": False})[0]
    context: dict[str, object] = {"title": "Two-factor sign-in", "compulsory": settings.REQUIRE_SECOND_FACTOR}
    if request.method == "POST":
        with transaction.atomic():
            accepted = (
                _device_that_accepts(user, _code(request)) if device.confirmed else device.verify_token(_code(request))
            )
            if not accepted:
                context["error"] = WRONG_CODE
            elif "remove" in request.POST:
                remove_second_factor(actor, user)
                return redirect("two-factor")
            else:
                TOTPDevice.objects.filter(pk=device.pk).update(confirmed=True)
                django_otp.login(request, device)
                device.confirmed = True
                context["codes"] = _new_recovery_codes(user)
                actor.audit("Set up two-factor sign-in, with new recovery codes", user)
    if not device.confirmed:
        context["qr"] = segno.make(device.config_url).svg_data_uri(scale=4, light="#fff")
        context["secret"] = b32encode(device.bin_key).decode()
    return render(request, "accounts/two_factor.html", context)


def _new_recovery_codes(user: User) -> list[str]:
    StaticDevice.objects.filter(user=user).delete()
    device = StaticDevice.objects.create(user=user, name="recovery")
    codes = [StaticToken.random_token() + StaticToken.random_token() for _ in range(RECOVERY_CODES)]
    StaticToken.objects.bulk_create(StaticToken(device=device, token=code) for code in codes)
    return codes
