"""The games that are watched for, the thresholds at which they are flagged, and what a flag says."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum


class Game(StrEnum):
    PIVOTAL_PRICE = "PIVOTAL_PRICE"
    WITHHOLDING = "WITHHOLDING"
    TEST_ENERGY = "TEST_ENERGY"
    THIN_MARKET = "THIN_MARKET"
    BUY_BACK = "BUY_BACK"
    PHANTOM_LOAD = "PHANTOM_LOAD"
    WASH_TRADES = "WASH_TRADES"


GAME_NAMES = {
    Game.PIVOTAL_PRICE: "Pricing when pivotal",
    Game.WITHHOLDING: "Withholding when pivotal",
    Game.TEST_ENERGY: "Dear test energy",
    Game.THIN_MARKET: "Thin Hour-Ahead price",
    Game.BUY_BACK: "Gainful buy-back",
    Game.PHANTOM_LOAD: "Load far above its meter",
    Game.WASH_TRADES: "Wash trades",
}
DAY_AHEAD_GAMES = (Game.PIVOTAL_PRICE, Game.WITHHOLDING)
"""They show as soon as the Day-Ahead market is published. The others need the day's settlement."""
SETTLED_GAMES = tuple(game for game in Game if game not in DAY_AHEAD_GAMES)


@dataclass(frozen=True, slots=True)
class Thresholds:
    least_amount: Decimal = Decimal(500)
    usual_days: int = 30
    bid_multiple: Decimal = Decimal(3)
    unoffered_pct: Decimal = Decimal(20)
    test_price_multiple: Decimal = Decimal(3)
    thin_market_pct: Decimal = Decimal(10)
    over_schedule_pct: Decimal = Decimal(25)
    trade_multiple: Decimal = Decimal(3)


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    game: Game
    hour: int
    sc: str
    market: str
    region: str
    service: str = ""
    subject: str = ""
    """The resource or the other SC, where one SC can play the game twice in a place."""
    amount: Decimal
    """The dollars at stake."""
    cost: Decimal
    cost_otherwise: Decimal
    what: str
    otherwise: str
    """What `cost_otherwise` supposes."""
