from portal.accounts.models import Participant, User


def participant_options(user: User) -> list[tuple[str, str]]:
    rows = Participant.objects.visible_to(user).exclude(kind=Participant.Kind.ISO).order_by("code")
    return [(code, code) for code in rows.values_list("code", flat=True)]
