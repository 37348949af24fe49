from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from portal.accounts import notices
from portal.accounts.actors import Actor
from portal.accounts.models import Notice, User
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.roles import MEMBERS
from portal.files.columns import Flag, Layout
from portal.files.reader import read_one
from portal.refusals import Refused
from portal.web.api_base import ERRORS, ApiView
from portal.web.declarations import Action, Button, Col, Done, Listing
from portal.web.menus import ACCOUNT
from portal.web.outcomes import came_from, finish
from portal.web.site import site
from portal.wording import counted

_CHOICES = Layout("mail choices", [Flag(kind.lower(), default=None) for kind in NoticeKind])
_SCHEMA = {"type": "object", "properties": {column.name: {"type": "boolean"} for column in _CHOICES.columns}}

site.add(
    Listing(
        "notices",
        "Inbox",
        Notice,
        MEMBERS,
        columns=[
            Col("at", "When"),
            Col("subject", link=lambda notice: notice.link),
            Col("body", "Message"),
            Col("kind"),
        ],
        filters=("subject", "kind"),
        row_class=lambda user, notice: "unread" if notice.pk > user.last_notice_read else "",
        empty="No notices yet.",
        buttons=[Button("Choose what comes by mail", "/mail-choices/", MEMBERS)],
        actions=[
            Action(
                "read", "Mark all as read", MEMBERS, lambda actor, *_: notices.mark_read(actor.person), one_click=True
            )
        ],
    )
)


@site.page("mail-choices/", "mail-choices", MEMBERS, ACCOUNT, "Notices by mail")
def mail_choices(request: HttpRequest, actor: Actor) -> HttpResponse:
    back = came_from(request, "/notices/")
    if request.method == "POST":
        wanted = {kind.value: kind.lower() in request.POST for kind in NoticeKind}
        notices.choose_mail(actor, wanted)
        message = f"{counted(sum(wanted.values()), 'kind')} of notice will come by mail. All still reach your inbox."
        return finish(request, Done(message), back)
    kinds = [(kind.lower(), kind.label, actor.person.wants_by_mail(kind)) for kind in NoticeKind]
    return render(request, "accounts/mail_choices.html", {"title": "Notices by mail", "kinds": kinds, "back": back})


def _choices_of(user: User) -> Response:
    return Response({kind.lower(): user.wants_by_mail(kind) for kind in NoticeKind})


@extend_schema(tags=["Inbox"], responses={200: _SCHEMA, **ERRORS})
class MailChoices(ApiView):
    roles = post_roles = MEMBERS

    @extend_schema(operation_id="mail_choices", summary="Which kinds of notice come to you by mail")
    def get(self, request: Request) -> Response:
        return _choices_of(self.actor.person)

    @extend_schema(
        operation_id="mail_choices_change",
        summary="Choose what comes by mail. A kind that is left out stays as it was.",
        request={"application/json": _SCHEMA},
    )
    def post(self, request: Request) -> Response:
        if not isinstance(request.data, dict):
            raise Refused("send an object that gives kinds of notice as true or false")
        sent = vars(read_one(dict(request.data.items()), _CHOICES))
        wanted = {kind.value: sent[kind.lower()] for kind in NoticeKind if sent[kind.lower()] is not None}
        notices.choose_mail(self.actor, wanted)
        return _choices_of(self.actor.person)


site.endpoint("mail-choices/", "mail-choices", MailChoices)
