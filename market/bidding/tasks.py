from market.bidding import recurring_trades
from portal.jobs.ticks import on_tick

on_tick()(recurring_trades.enter_due_days)
