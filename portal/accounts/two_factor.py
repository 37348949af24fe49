"""Two-factor sign-in with an authenticator app, and recovery codes."""

from base64 import b32encode
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import django_otp
import segno
from django.conf import settings
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django_otp.plugins.otp_static.models import StaticDevice, StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.operations import remove_second_factor

RECOVERY_CODES = 10
WRONG_CODE = "That code is wrong, or came too soon after a wrong one. Wait a moment and try again."


def require_second_factor(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[Any], HttpResponse]:
    """Until a password is backed by a second factor, only the pages that supply one answer."""

    def middleware(request: Any) -> HttpResponse:
        if request.user.is_authenticated and not request.user.is_verified():
            page = "two-factor" if settings.REQUIRE_SECOND_FACTOR else None
            if django_otp.user_has_device(request.user):
                page = "two-factor-code"
            if page and request.path not in (reverse(page), reverse("sign-out")):
                return redirect(f"{reverse(page)}?{urlencode({'next': request.get_full_path()})}")
        return get_response(request)

    return middleware


def _code(request: HttpRequest) -> str:
    return "".join(filter(str.isalnum, request.POST.get("code", "")[:40])).lower()


def enter_code(request: HttpRequest, actor: Actor) -> HttpResponse:
    if request.method == "POST" and (device := django_otp.match_token(actor.user, _code(request))):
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
    context: dict[str, Any] = {"title": "Two-factor sign-in", "compulsory": settings.REQUIRE_SECOND_FACTOR}
    if request.method == "POST":
        with transaction.atomic():
            accepted = (
                django_otp.match_token(user, _code(request))
                if device.confirmed
                else device.verify_token(_code(request))
            )
            if not accepted:
                context["error"] = WRONG_CODE
            elif "remove" in request.POST:
                remove_second_factor(actor, user)
                return redirect("two-factor")
            else:
                TOTPDevice.objects.filter(pk=device.pk).update(confirmed=True)
                django_otp.login(request, device)
                device.confirmed, context["codes"] = True, _new_recovery_codes(user)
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
