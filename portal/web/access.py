"""Who may open a page."""

from collections.abc import Callable
from functools import partial

from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import VISITOR, Roles
from portal.links import list_url
from portal.web import holding
from portal.web.once import once


def user_of(request: HttpRequest) -> User | None:
    """None is a visitor who has not signed in."""
    user = getattr(request, "user", None)
    return user if isinstance(user, User) else None


def actor_of(request: HttpRequest) -> Actor:
    return Actor(user_of(request), timezone.now(), "visitor")


def role_of(request: HttpRequest) -> str:
    """The user's main role. Kept for older programs: use `roles_of` or `may`, because a user can hold several."""
    user = user_of(request)
    return user.role if user else VISITOR


def roles_of(user: User | None) -> Roles:
    return user.roles if user else frozenset({VISITOR})


def may(user: User | None, roles: Roles) -> bool:
    """Whether the user holds any of these roles."""
    return not roles_of(user).isdisjoint(roles)


def to_sign_in(request: HttpRequest) -> HttpResponse:
    """A form that was sent after its session had ended is held, and offered again after signing in."""
    held = holding.hold(request) if request.method == "POST" and "X-Live" not in request.headers else None
    if held is None:
        return redirect_to_login(request.get_full_path())
    messages.warning(request, "Your session has ended. Sign in again; what you entered is kept.")
    return redirect_to_login(list_url("resume", held=held.token))


def guarded(view: Callable[..., HttpResponse], roles: Roles) -> Callable[..., HttpResponse]:
    """Admits only these roles, hands the view its actor, and makes a form that is sent twice count once."""

    @never_cache
    @require_http_methods(["GET", "HEAD", "POST"])
    def page(request: HttpRequest, **arguments: object) -> HttpResponse:
        actor = actor_of(request)
        if not may(actor.user, roles):
            if actor.user is None:
                return to_sign_in(request)
            raise PermissionDenied
        if actor.user and request.method == "POST" and not holding.put_back_files(request, actor.user):
            messages.error(
                request, "Nothing was saved, because the form had waited for over an hour. Fill it in again."
            )
            return HttpResponseRedirect(request.get_full_path())
        return once(request, actor.user, partial(view, request, actor, **arguments))

    return page
