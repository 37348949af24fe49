"""Django's sign-in and password pages, with mail through the outbox and entries in the audit log."""

from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import forms, views
from django.http import HttpResponse
from django.template.loader import render_to_string
from django.urls import path, reverse_lazy
from django.utils import timezone

from portal.accounts import notices
from portal.accounts.actors import Actor
from portal.accounts.models import User


class SignInForm(forms.AuthenticationForm):
    def clean_username(self) -> str:
        """Otherwise each spelling of a name would get its own five attempts."""
        return str(self.cleaned_data["username"]).lower()


class ResetForm(forms.PasswordResetForm):
    def send_mail(
        self,
        subject_template_name: str,
        email_template_name: str,
        context: dict[str, Any],
        from_email: str | None,
        to_email: str,
        html_email_template_name: str | None = None,
    ) -> None:
        body = render_to_string("accounts/reset_mail.txt", context | {"site_url": settings.SITE_URL})
        notices.post([to_email], "Reset your Headroom password", body, timezone.now())


class _SetsPassword:
    request: Any

    def form_valid(self, form: Any) -> HttpResponse:
        response: HttpResponse = super().form_valid(form)  # type: ignore[misc]
        Actor(form.user, timezone.now()).audit("Set a new password", form.user)
        messages.success(self.request, "Your password is set.")
        return response


class ChangePassword(_SetsPassword, views.PasswordChangeView):
    template_name = "accounts/form.html"
    success_url = reverse_lazy("home")
    title = "Change your password"


class ChoosePassword(_SetsPassword, views.PasswordResetConfirmView):
    template_name = "accounts/form.html"
    success_url = reverse_lazy("sign-in")
    title = "Choose a password"

    def get_user(self, uidb64: str) -> User | None:
        user = super().get_user(uidb64)
        return user if user and user.is_active else None


urlpatterns = [
    path(
        "sign-in/",
        views.LoginView.as_view(template_name="accounts/sign_in.html", form_class=SignInForm),
        name="sign-in",
    ),
    path("sign-out/", views.LogoutView.as_view(), name="sign-out"),
    path("password/", ChangePassword.as_view(), name="password"),
    path(
        "password/reset/",
        views.PasswordResetView.as_view(
            template_name="accounts/form.html", form_class=ResetForm, title="Reset your password"
        ),
        name="password_reset",
    ),
    path(
        "password/reset/sent/",
        views.PasswordResetDoneView.as_view(template_name="accounts/reset_sent.html", title="Check your e-mail"),
        name="password_reset_done",
    ),
    path("password/reset/<uidb64>/<token>/", ChoosePassword.as_view(), name="password_reset_confirm"),
]
