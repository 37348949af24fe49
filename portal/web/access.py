"""Who may open a page."""

from collections.abc import Callable
from typing import Any

from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from portal.accounts.actors import Actor
from portal.accounts.roles import VISITOR, Roles


def actor_of(request: Any) -> Actor:
    return Actor(request.user if request.user.is_authenticated else None, timezone.now(), "visitor")


def role_of(request: Any) -> str:
    return str(getattr(getattr(request, "user", None), "role", VISITOR))


def guarded(view: Callable[..., HttpResponse], roles: Roles) -> Callable[..., HttpResponse]:
    @never_cache
    @require_http_methods(["GET", "HEAD", "POST"])
    def page(request: HttpRequest, **arguments: Any) -> HttpResponse:
        if role_of(request) in roles:
            return view(request, actor_of(request), **arguments)
        if role_of(request) == VISITOR:
            return redirect_to_login(request.get_full_path())
        raise PermissionDenied

    return page
