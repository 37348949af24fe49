"""What is approved is what was seen: a form carries the terms that its page showed."""

from django.core import signing

from portal.refusals import Conflict
from portal.web.declarations import Action, R
from portal.wording import shown

SEEN_FIELD = "seen"


def terms_of(action: Action[R], row: R) -> dict[str, str]:
    return {label: shown(value) for label, value in action.terms(row).items()} if action.terms else {}


def seal(action: Action[R], row: R) -> str:
    """The value of the form's hidden field. It is signed, because a refusal quotes it."""
    return signing.Signer(salt=__name__).sign_object(terms_of(action, row), compress=True) if action.terms else ""


def refuse_if_changed(action: Action[R], row: R, sealed: str) -> None:
    try:
        seen = signing.Signer(salt=__name__).unsign_object(sealed)
    except signing.BadSignature:
        raise Conflict("Nothing was saved, because the page was out of date. Look at it again.") from None
    current = terms_of(action, row)
    changes = [
        f"{label} was {seen.get(label) or 'empty'}, and is now {current.get(label) or 'empty'}."
        for label in {**seen, **current}
        if seen.get(label, "") != current.get(label, "")
    ]
    if changes:
        raise Conflict(" ".join(["Nothing was saved, because this has changed since you saw it.", *changes]))
