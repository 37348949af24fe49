"""A file of disclosed bids. It is an empty day's, because other tests take the scenario's bids for secrets."""

import gzip
from datetime import timedelta

from django.utils import timezone

from market.public.models import BidFile
from tests.scenario.base import FIRST


def loose_ends():
    empty = {"bids": 0, "gzipped": gzip.compress(b"market,date,hour\r\n")}
    BidFile.objects.create(date=FIRST - timedelta(30), version=1, corrections=0, published_at=timezone.now(), **empty)
