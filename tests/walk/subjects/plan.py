"""An hour's own settings, deferrals, and revised rows."""

from tests.walk.declaring import Send


def _hourly_setting(d):
    if d.chance(0.6):
        return {**d.open_market(), "name": "regulation_up_pct", "value": d.one_of((1, 4))}
    return {**d.hour("DA"), "name": "deadband_mwh", "value": d.one_of((0.5, 2)), "market": ""}


MOVES = [
    Send("hourly_settings", _hourly_setting),
    Send("deferrals", lambda d: {**d.region(d.hour("DA")), "service": d.service(), "mw": d.mw()}),
]
