from datetime import timedelta
from types import SimpleNamespace

import pytest

from portal.accounts.models import Notice
from portal.accounts.notice_kinds import NoticeKind
from portal.db.bulk import insert_records, insert_rows
from tests.world import START

NAMES = ("at", "kind", "subject", "key")
BLANKS = {"role": "", "body": "100% '", "link": ""}


@pytest.mark.django_db
@pytest.mark.parametrize("count", [0, 1, 142, 2001])
def test_every_row_is_stored_once_and_in_order_whatever_their_number(count):
    rows = [(START + timedelta(number % 3), NoticeKind.RESULTS, f"Row {number}", None) for number in range(count)]
    insert_rows(Notice, [*NAMES, *BLANKS], ((*row, *BLANKS.values()) for row in rows))
    insert_records(Notice, NAMES, (SimpleNamespace(**dict(zip(NAMES, row, strict=True))) for row in rows), **BLANKS)
    assert list(Notice.objects.order_by("pk").values_list(*NAMES, "body")) == [(*row, "100% '") for row in rows] * 2
