from decimal import Decimal
from random import Random

from market.bidding import matching, trades
from market.bidding.models import Trade
from market.timetable.models import Gate
from tests.world import DAY, actor, inbox, post, rows

TRADE = {"market": "DA", "date": DAY, "hour": 12, "zone": "NORTH", "service": "SP", "mw": 25}


def test_the_index_finds_what_comparing_every_pair_would():
    chance = Random(11)

    def made_up(key):
        seller, buyer = chance.sample(["ALDER", "DELTA"], 2)
        return Trade(
            pk=key,
            date=DAY,
            market=chance.choice(["DA", "HA"]),
            hour=chance.randint(1, 24),
            zone_id=chance.choice(["NORTH", "SOUTH"]),
            service=chance.choice(["RU", "RD", "SP", "NS", "RR"]),
            mw=Decimal(chance.randint(1, 9)),
            seller_id=seller,
            buyer_id=buyer,
            awaits_id=chance.choice([seller, buyer]),
        )

    entered = [made_up(key) for key in range(1, 151)]
    unmatched = matching.Unmatched(entered)
    distances = set()
    for trade in entered:
        ranked = [
            (len(matching.differences(trade, other)), other.hour != trade.hour, other.pk)
            for other in entered
            if other.awaits_id != trade.awaits_id
        ]
        distance, _, key = min(ranked)
        found = unmatched.closest(trade)
        assert (found and found.pk) == (key if distance <= 2 else None)
        distances.add(distance)
    assert {1, 2, 3} <= distances


def test_a_third_scs_trade_neither_reads_nor_locks_the_trades_of_others(market, monkeypatch):
    between_others = [TRADE | {"seller": "ALDER", "buyer": "DELTA", "mw": mw} for mw in range(1, 41)]
    locks, compared = [], []
    monkeypatch.setattr(trades, "lock", locks.append)
    post("alder", "trades", 201, rows=between_others[:20])
    post("delta", "trades", 201, rows=between_others[20:])
    monkeypatch.setattr(matching.Unmatched, "closest", lambda _, trade: compared.append(trade.seller_id))
    post("birch", "trades", 201, rows=[TRADE | {"seller": "BIRCH", "buyer": "DELTA"}])
    assert locks == ["trades ALDER/DELTA", "trades ALDER/DELTA", "trades BIRCH/DELTA"]
    assert compared == ["BIRCH"]
    assert set(rows("alder", "trades", "status")) == {("MISMATCHED",)}


def test_lapsed_trades_wait_again_for_the_same_side_when_their_market_is_reopened(market):
    terms = TRADE | {"seller": "ALDER", "buyer": "DELTA"}
    post("alder", "trades", 201, rows=[terms])
    post("delta", "trades", 201, rows=[terms | {"mw": 20}])
    before = rows("alder", "trades", "status", "awaits", "mismatch")
    gate = Gate.objects.get(date=DAY, hour=None)
    trades.lapse(actor(), gate)
    assert rows("alder", "trades", "status") == [("LAPSED",), ("LAPSED",)]
    assert trades.restore_lapsed(actor(), gate) == 2
    assert rows("alder", "trades", "status", "awaits", "mismatch") == before
    assert "Unmatched trades wait again" in inbox("delta")
