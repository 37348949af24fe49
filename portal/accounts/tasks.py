"""Moved to `portal.administration.tasks`."""

from portal.moved import keep

keep(__name__, "portal.administration.tasks", "send_mail", "forget_expired_sign_ins")
