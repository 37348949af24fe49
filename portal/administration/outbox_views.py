from portal.accounts import notices
from portal.accounts.actors import Actor
from portal.accounts.models import Mail
from portal.accounts.roles import ISO_ADMINS, Role
from portal.files.reader import Row
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.menus import ADMINISTRATION
from portal.web.site import site
from portal.wording import counted


def _status(mail: Mail) -> str:
    if mail.refused_at:
        return "Given up"
    return "Failing" if mail.error else "Waiting"


def _queued(count: int) -> Done:
    return Done(f"{counted(count, 'message')} will be sent within a minute.", figures={"messages": count})


def _send_again(actor: Actor, mail: Mail, _: Row) -> Done:
    return _queued(notices.send_again(actor, notices.failed_mail().filter(pk=mail.pk)))


def _send_all_again(actor: Actor, _: None, form: Row) -> Done:
    return _queued(notices.send_again(actor, notices.failed_mail()))


def _preview_all(actor: Actor, _: None, form: Row) -> Preview:
    count = notices.failed_mail().count()
    if not count:
        return Preview(["No message has failed."], does_nothing=True)
    messages = counted(count, "message")
    return Preview([f"This tries {messages} again, with any that were given up."], button=f"Send {messages} again")


# A message's text is never shown, because it may hold a link for choosing a password.
site.add(
    Listing(
        "outbox",
        "Mail outbox",
        Mail,
        ISO_ADMINS | {Role.AUDITOR},
        menu=ADMINISTRATION,
        intro="Mail that has not been sent yet. A failing message is tried again, less and less often, for five days. "
        "One that is given up is kept for 30 days.",
        empty="All mail has been sent.",
        columns=[
            Col("to"),
            Col("subject"),
            Col("status", value=_status, badge=True),
            Col("error", "Last answer"),
            Col("attempts"),
            Col("next_attempt", value=lambda mail: None if mail.refused_at else mail.due_at, in_table=False),
        ],
        filters=("to", "subject"),
        actions=[Action("resend-all", "Send all again", ISO_ADMINS, _send_all_again, preview=_preview_all)],
        row_actions=[
            Action("resend", "Send again", ISO_ADMINS, _send_again, when=lambda mail: mail.error, one_click=True)
        ],
    )
)
