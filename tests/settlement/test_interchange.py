"""Under `bind_schedules` a day becomes final by itself only with its interchange confirmed and its loads read."""

import pytest

from tests.world import DAY, amounts, browser, clear_day, get, post, refusal, replayed, rows, send, settle

pytestmark = pytest.mark.usefixtures("market")


def latest(column):
    return rows("settlements", "settlements", column, date=DAY)[0][0]


def test_a_day_waits_for_its_interchange_and_its_loads_and_then_replays(tmp_path):
    send("admin", "rules", "name,value\nbind_schedules,yes")
    send("operator", "resources", "resource,sc,zone,kind,max_mw,intertie\nTIE,ALDER,NORTH,IMPORT,200,WEST")
    send("alder", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,TIE,80")
    send("delta", "schedules", f"market,date,hour,resource,mw\nDA,{DAY},12,DLOAD,100")
    for side in ("alder", "delta"):
        send(side, "trades", f"market,date,hour,zone,service,seller,buyer,mw\nDA,{DAY},12,NORTH,EN,ALDER,DELTA,70")
    assert "no final schedules to confirm" in refusal("settlements", "interchange", rows=[{"date": DAY}])
    clear_day()
    send("operator", "energy_prices", f"date,hour,zone,price\n{DAY},all,NORTH,40")
    send("delta", "meter", f"date,hour,resource,mwh\n{DAY},12,DLOAD,100")
    settle()
    assert amounts("UNBALANCED_SCHEDULE") == {"ALDER": -400, "DELTA": 1200}
    assert latest("estimated_intervals") == 6 + 23 * 6
    assert "Confirm its interchange" in refusal("settlements", f"settlements/{latest('id')}/finalise", reason="Due.")
    assert f"/interchange/add/?date={DAY}" in browser("settlements").get("/").content.decode()
    ((statement,),) = rows("alder", "statements", "id")
    assert get("alder", f"statements/{statement}")["estimates"] == {"TIE": 6}
    assert "confirmed the day's interchange" in browser("alder").get(f"/statements/{statement}/").content.decode()

    send("settlements", "interchange", f"date\n{DAY}")
    assert rows("settlements", "changes", "cause") == [("The confirmation of the interchange changed",)]
    send("delta", "meter", f"date,hour,resource,mwh\n{DAY},1-11,DLOAD,0\n{DAY},13-24,DLOAD,0")
    settle()
    assert (latest("version"), latest("estimated_intervals")) == (2, 0)
    assert amounts("UNBALANCED_SCHEDULE") == {"ALDER": -400, "DELTA": 1200}
    post("settlements", f"settlements/{latest('id')}/finalise", reason="Due.")
    replayed(DAY, DAY, tmp_path)
    assert (tmp_path / "case" / "interchange.csv").exists()
