from portal.accounts import webhooks
from portal.accounts.actors import Actor
from portal.accounts.models import Delivery, Webhook, WebhookHost
from portal.accounts.notice_kinds import NoticeKind
from portal.accounts.roles import ADMINS, ISO_ADMINS, Role
from portal.files.columns import Column, Flag, Number
from portal.files.reader import Row
from portal.links import detail_url
from portal.web.declarations import Action, Button, Col, Done, Listing, Panel, Preview
from portal.web.menus import ADMINISTRATION
from portal.web.site import site
from portal.wording import counted

SC_ADMINS = frozenset({Role.SC_ADMIN})
READERS = ADMINS | {Role.AUDITOR}


def _add(actor: Actor, _: None, form: Row) -> Done:
    webhook = webhooks.add(actor, form.url, [kind for kind in webhooks.KINDS if getattr(form, kind.lower())])
    message = "The webhook is added. Copy the secret with which its messages are signed: it is not shown again."
    return Done(message, id=webhook.pk, secret=webhook.secret)


def _test(actor: Actor, webhook: Webhook, _: Row) -> Done:
    delivery = webhooks.queue_test(actor, webhook)
    message = "A test is in the outbox, and will be sent within a minute."
    return Done(message, url=detail_url("webhook-deliveries", delivery.pk), id=delivery.pk)


def _preview_removal(actor: Actor, webhook: Webhook, _: Row) -> Preview:
    waiting = counted(webhook.deliveries.filter(status=Delivery.Status.WAITING).count(), "waiting message")
    return Preview([f"Nothing more will be sent to {webhook.url}. This cancels {waiting}."])


def _remove(actor: Actor, webhook: Webhook, _: Row) -> Done:
    webhooks.remove(actor, webhook)
    return Done(f"{webhook} is removed.", id=webhook.pk)


def _send_again(actor: Actor, delivery: Delivery, _: Row) -> Done:
    webhooks.queue_again(actor, delivery)
    return Done("The message is in the outbox, and will be sent within a minute.", id=delivery.pk)


def _list_host(actor: Actor, _: None, form: Row) -> Done:
    listed = webhooks.list_host(actor, host=form.host, port=form.port, note=form.note)
    return Done(f"SCs can now add webhooks at {listed}.", id=listed.pk)


def _preview_unlisting(actor: Actor, listed: WebhookHost, _: Row) -> Preview:
    stopped = webhooks.webhooks_at(listed)
    return Preview(
        [f"This stops {counted(len(stopped), 'webhook')} at {listed}."],
        header=("SC", "Address"),
        rows=[(webhook.participant_id, webhook.url) for webhook in stopped],
    )


def _unlist_host(actor: Actor, listed: WebhookHost, _: Row) -> Done:
    webhooks.unlist_host(actor, listed)
    return Done(f"Nothing more will be sent to {listed}.")


def _is_in_use(webhook: Webhook) -> bool:
    return webhook.removed_at is None


site.add(
    Listing(
        "webhooks",
        "Webhooks",
        Webhook,
        READERS,
        menu=ADMINISTRATION,
        intro="A webhook posts an SC's results, instructions and statements to its own system as they appear. Each "
        "message is signed, and tried again until it is taken. The ISO must first list the host.",
        empty="There are no webhooks.",
        columns=[
            Col("url", "Address"),
            Col("sc", path="participant"),
            Col("kinds", value=lambda webhook: ", ".join(NoticeKind(kind).label for kind in webhook.kinds.split())),
            Col("added_at", "Added"),
            Col("removed_at", "Removed"),
            Col("paused_until", in_table=False),
        ],
        filters=("sc",),
        has_detail=True,
        panels=[Panel("Deliveries", "webhook-deliveries", lambda webhook: {"webhook": webhook})],
        buttons=[
            Button("Delivery log", "/webhook-deliveries/", READERS),
            Button("Listed hosts", "/webhook-hosts/", READERS - SC_ADMINS),
        ],
        actions=[
            Action(
                "add",
                "Add a webhook",
                SC_ADMINS,
                _add,
                fields=[
                    Column("url", "Such as https://hooks.example.org/headroom.", length=500),
                    *(Flag(kind.lower(), default=True) for kind in webhooks.KINDS),
                ],
            )
        ],
        row_actions=[
            Action("test", "Send a test", SC_ADMINS, _test, when=_is_in_use, one_click=True),
            Action("remove", "Remove", ADMINS, _remove, when=_is_in_use, preview=_preview_removal, dangerous=True),
        ],
    )
)

site.add(
    Listing(
        "webhook-deliveries",
        "Webhook deliveries",
        Delivery,
        READERS,
        menu=ADMINISTRATION,
        intro="The messages of the last 30 days. One that fails is tried again, less and less often, for three days.",
        empty="No messages yet.",
        columns=[
            Col("subject"),
            Col("webhook", link=lambda delivery: detail_url("webhooks", delivery.webhook_id)),
            Col("sc", path="webhook__participant"),
            Col("status", badge=True),
            Col("created_at", "Queued"),
            Col("attempts"),
            Col("tried_at", "Last tried"),
            Col("answer"),
            Col("due_at", "Next attempt"),
            Col("message_id", "Webhook-Id", in_table=False),
            Col("payload", "Message", in_table=False),
        ],
        filters=("sc", "status", "subject"),
        has_detail=True,
        refresh_while=lambda delivery: delivery.status == Delivery.Status.WAITING and not delivery.answer,
        row_actions=[
            Action(
                "resend",
                "Send again",
                SC_ADMINS,
                _send_again,
                when=lambda delivery: _is_in_use(delivery.webhook) and delivery.attempts > 0,
                one_click=True,
            )
        ],
    )
)

site.add(
    Listing(
        "webhook-hosts",
        "Hosts for webhooks",
        WebhookHost,
        READERS - SC_ADMINS,
        menu=ADMINISTRATION,
        intro="The workers post SCs' messages only to these hosts and ports. List none of the ISO's own systems.",
        empty="No host is listed, so no SC can add a webhook.",
        order=("host", "port"),
        columns=[Col("host"), Col("port", value=lambda listed: str(listed.port)), Col("note"), Col("listed_at")],
        actions=[
            Action(
                "add",
                "List a host",
                ISO_ADMINS,
                _list_host,
                fields=[
                    Column("host", "Its whole name, such as hooks.example.org.", length=253),
                    Number("port", default=443, places=0, least=1, most=65535),
                    Column("note", "Whose it is, and who asked for it.", default=""),
                ],
            )
        ],
        row_actions=[
            Action("remove", "Take off the list", ISO_ADMINS, _unlist_host, preview=_preview_unlisting, dangerous=True)
        ],
    )
)
