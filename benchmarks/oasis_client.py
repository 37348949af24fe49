"""gridstatus, pointed at the portal on loopback, must return our figures for ercot-offers' 25-hour day."""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.common import installation, measure, options, peer_python, read
from benchmarks.web import web_server

DAY = "2024-11-03"
NAMES = {"RU": "Regulation Up", "RD": "Regulation Down", "SP": "Spinning Reserves", "NS": "Non-Spinning Reserves"}
HOURS = [1, 2, 25, *range(3, 25)]

# gridstatus has no setting for the server, so its requests are rerouted; any other address is refused.
CLIENT = """
import json, sys, requests, gridstatus
send = requests.Session.request
def to_portal(self, method, url, **options):
    path = url[url.index("/oasisapi/"):]
    return send(self, method, sys.argv[1] + path, **options)
requests.Session.request = to_portal
caiso = gridstatus.CAISO()
frames = caiso.get_as_prices(sys.argv[2], sleep=0), caiso.get_as_procurement(sys.argv[2], sleep=0)
print(json.dumps([json.loads(frame.sort_values("Interval Start").to_json(orient="records")) for frame in frames]))
"""

if __name__ == "__main__":
    case = options(__doc__).cases.resolve() / "ercot-offers"
    with installation(None) as env:
        measure(env, "manage.py", "load", case, "--run")
        with web_server(env) as url:
            answer = subprocess.run(
                [peer_python("gridstatus==0.37.0"), "-c", CLIENT, url, DAY], stdout=subprocess.PIPE, check=True
            )
    prices, procurement = json.loads(answer.stdout)
    expected = [
        row for row in read(Path(case) / "expected", "prices") if row["market"] == "DA" and row["service"] in NAMES
    ]
    wrong = [
        row
        for row in expected
        if prices[(place := HOURS.index(int(row["hour"])))][NAMES[row["service"]]]
        != (float(row["price"]) if row["price"] else None)
        or procurement[place][f"{NAMES[row['service']]} Procured (MW)"] != float(row["bought_mw"])
    ]
    print(f"{len(prices)} hours; {len(expected) - len(wrong)} of {len(expected)} prices and quantities agree")
    sys.exit(bool(wrong))
