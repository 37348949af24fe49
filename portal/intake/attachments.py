from collections.abc import Iterable

from django.core.files.uploadedfile import UploadedFile
from django.db import models

from portal import limits
from portal.accounts.actors import Actor
from portal.files.form_columns import Files
from portal.intake.models import Attachment
from portal.moved import keep
from portal.refusals import Refused, quoted

_SIGNATURES = {
    "pdf": b"%PDF-",
    "png": b"\x89PNG",
    "jpg": b"\xff\xd8\xff",
    "jpeg": b"\xff\xd8\xff",
    "xlsx": b"PK\x03\x04",
    "csv": b"",
    "txt": b"",
}
_RULE = f"{', '.join(_SIGNATURES)}, up to {limits.ATTACHMENT_BYTES // limits.MIB} MiB each"

ATTACHMENTS = Files("attachments", f"Up to five files: {_RULE}.")


def topic_of(row: models.Model) -> str:
    return f"{row._meta.label_lower} {row.pk}"


def attach(actor: Actor, row: models.Model, sc: str, uploads: Iterable[UploadedFile]) -> None:
    for upload in uploads:
        name = upload.name or ""
        signature = _SIGNATURES.get(name.rpartition(".")[2].lower())
        if signature is None or (upload.size or 0) > limits.ATTACHMENT_BYTES:
            raise Refused(f"{quoted(name)} is not allowed; attach {_RULE}", ATTACHMENTS.name)
        content = upload.read()
        if not content.startswith(signature):
            raise Refused(f"{quoted(name)} does not hold what its name says", ATTACHMENTS.name)
        Attachment.objects.create(
            participant_id=sc,
            topic=topic_of(row),
            filename=name[-200:],
            size=len(content),
            content=content,
            who=actor.name,
            at=actor.now,
        )


keep(__name__, "portal.intake.pages", "ATTACHMENTS_PANEL")
