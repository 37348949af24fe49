"""The quick ways to read rows give what Django's own way gives."""

from datetime import timedelta

import pytest
from django.db import transaction
from django.db.models import Sum
from django.test import RequestFactory

from market.registry.models import Resource
from market.registry.queries import resources_on
from portal.db.reading import decoded_rows, named_rows, state_of, stored_rows
from portal.db.remembering import remember_reads
from portal.jobs.models import Job
from tests.world import DAY, START, close, usual_day

pytestmark = pytest.mark.usefixtures("market")


def test_decoded_rows_are_those_of_the_queryset_and_stored_rows_keep_whole_numbers():
    usual_day()
    close()
    resources = Resource.objects.order_by("pk")
    for rows in (
        resources.values_list("pk", "max_mw", "ramp_mw_min", "hydro", "first_date", "pk"),
        resources.order_by("sc").values_list("sc").annotate(Sum("max_mw")),
        Job.objects.filter(created_at__lt=START + timedelta(1))
        .order_by("-kind", "pk")
        .values_list("created_at", "params"),
    ):
        assert repr(list(decoded_rows(rows))) == repr(list(rows)) != "[]"
    assert repr(list(named_rows(resources, "pk", "max_mw"))) == repr(
        list(resources.values_list("pk", "max_mw", named=True))
    )
    assert list(decoded_rows(resources.filter(pk__in=[]).values_list("max_mw"))) == []
    assert list(stored_rows(resources.filter(pk="AGEN").values_list("pk", "max_mw"))) == [("AGEN", 3_000_000)]


def test_rows_do_not_share_a_json_value():
    usual_day()
    close()
    Job.objects.update(params={"same": 1})
    first, second, *_ = (params for (params,) in decoded_rows(Job.objects.values_list("params")))
    assert first == second
    assert first is not second


def test_the_state_of_rows_changes_when_one_with_a_lower_key_comes_late():
    usual_day()
    close()
    first, second, *_, last = Job.objects.order_by("pk").values_list("pk", flat=True)
    assert state_of(Job.objects.filter(pk__in=[first, last])) != state_of(Job.objects.filter(pk__in=[second, last]))


@pytest.mark.parametrize(("method", "queries"), [("get", 2), ("post", 4)])
def test_only_a_get_reads_an_answer_once(method, queries, django_assert_num_queries):
    def view(request):
        resources_on(DAY).clear()
        return resources_on(DAY)

    with django_assert_num_queries(queries):
        assert len(remember_reads(view)(getattr(RequestFactory(), method)("/"))) == 4


def test_a_preview_within_a_page_sees_its_own_changes_and_leaves_none_behind():
    def view(request):
        sizes = [resources_on(DAY)["AGEN"].max_mw]
        with transaction.atomic():
            Resource.objects.filter(pk="AGEN").update(max_mw=7)
            sizes += [resources_on(DAY)["AGEN"].max_mw, resources_on(DAY, "ALDER")["AGEN"].max_mw]
            transaction.set_rollback(True)
        return [*sizes, resources_on(DAY, "ALDER")["AGEN"].max_mw]

    assert remember_reads(view)(RequestFactory().get("/")) == [300, 7, 7, 300]
