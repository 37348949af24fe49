"""A seeded case in which the rules of the Day-Ahead plan, contracts, own prices and notice meet the earlier ones."""

import csv
from collections import defaultdict
from datetime import timedelta
from itertools import product
from random import Random

from tests.world import DAY

HOURS = (9, 10, 11, 12)
ZONES = ("NORTH", "SOUTH")
SERVICES = ("RU", "RD", "SP", "NS", "RR")
UNITS = {"A1": ("ALDER", "NORTH"), "A2": ("ALDER", "SOUTH"), "B1": ("BIRCH", "SOUTH"), "B2": ("BIRCH", "NORTH")}
IMPORTS = {"AI": ("ALDER", "NORTH"), "BI": ("BIRCH", "NORTH")}
LOADS = {"AL": ("ALDER", "SOUTH"), "CL": ("CEDAR", "NORTH")}
CONTRACTED, MUST_RUN = "A2", "B2"
SWITCHES = ("substitution", "check_room", "settle_orders", "bind_schedules", "warn_again")


class MixedCase(Random):
    def __init__(self, seed, days=1):
        super().__init__(seed)
        self.files = defaultdict(list)
        self.days = [DAY + timedelta(number) for number in range(days)]
        self._registry()
        for day, hour in product(self.days, HOURS):
            self.when = {"date": day, "hour": hour}
            congested_from = "DA" if hour == HOURS[0] else self.choice(("", "", "DA", "HA"))
            self._plan(congested_from)
            self._schedules(congested_from)
            self._offers(congested_from)
            self._later_steps()
            self._real_time()
        self._results()

    def write(self, folder):
        folder.mkdir(parents=True)
        for name, rows in self.files.items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, list({column: None for row in rows for column in row}))
                writer.writeheader()
                writer.writerows(rows)
        return folder

    def _add(self, name, /, **row):
        self.files[name].append(row)

    def _hourly(self, name, chance=1.0, /, **row):
        if self.random() < chance:
            self._add(name, **self.when, **row)

    def _figure(self, least, most):
        return self.randint(least * 100, most * 100) / 100

    def _registry(self):
        self.files["zones"] = [{"zone": zone} for zone in ZONES]
        self.files["participants"] = [{"sc": sc} for sc in ("ALDER", "BIRCH", "CEDAR")]
        settings = {"revision_minutes": 60, "limit_self_provision": "yes", "replacement_pct": 6, "repa_up": 0.1}
        settings |= {name: self.choice(("yes", "no")) for name in SWITCHES}
        self.files["rules"] = [{"name": name, "value": value} for name, value in settings.items()]
        for code, (sc, zone) in UNITS.items():
            terms = {"max_mw": 200, "ramp_mw_min": self.choice((6, 20)), "must_run": code == MUST_RUN}
            self._add("resources", resource=code, sc=sc, zone=zone, kind="GENERATOR", **terms)
        for code, (sc, zone) in IMPORTS.items():
            self._add("resources", resource=code, sc=sc, zone=zone, kind="IMPORT", max_mw=100, intertie="WEST")
        for code, (sc, zone) in LOADS.items():
            self._add("resources", resource=code, sc=sc, zone=zone, kind="LOAD", max_mw=2000)
        for code, service in self._certified():
            self._add("certificates", resource=code, service=service, mw=100, valid_from="2006-01-01")
        terms = {"mw": self._figure(5, 40), "capacity_price": self._figure(1, 9), "approval": "BOARD-1"}
        self._add("contracts", resource=CONTRACTED, service="RR", valid_from=DAY, **terms)

    def _certified(self):
        return [*product(UNITS, SERVICES), *product(IMPORTS, SERVICES[2:])]

    def _plan(self, congested_from):
        if congested_from:
            self._hourly("congestion", market=congested_from)
        for name, market in product(("regulation_up_pct", "regulation_down_pct", "replacement_pct"), ("DA", "HA")):
            self._hourly("hourly_settings", 0.3, name=name, value=self._figure(0, 8), market=market)
        for name in ("repa_up", "repa_down", "deadband_mwh"):
            self._hourly("hourly_settings", 0.4, name=name, value=self._figure(0, 1))
        for zone, service in product(ZONES, SERVICES):
            self._hourly("deferrals", 0.25, zone=zone, service=service, mw=self._figure(0, 30))
            for market in ("DA", "HA"):
                limit = {"min_mw": self.choice(("", 5)), "max_mw": self._figure(5, 40)}
                self._hourly("zone_limits", 0.15, market=market, zone=zone, service=service, **limit)
        for market in ("DA", "HA"):
            self._hourly("intertie_limits", 0.5, market=market, intertie="WEST", up_mw=self._figure(0, 40))

    def _schedules(self, congested_from):
        for code in (*UNITS, *LOADS):
            least, most = (300, 600) if code in LOADS else (40, 150)
            row = {"resource": code, "gmm": self.choice(("", 0.98))}
            self._hourly("schedules", 0.9, market="DA", mw=self._figure(least, most), **row)
            self._hourly("schedules", 0.4, market="HA", mw=self._figure(least, most), **row)
            if congested_from == "DA":
                self._hourly("schedules", 0.5, market="DA", resource=code, mw=self._figure(least, most), revised="yes")

    def _offers(self, congested_from):
        for code, service in self._certified():
            is_contracted = (code, service) == (CONTRACTED, "RR")
            is_own = not is_contracted and self.random() < 0.2
            row = {"resource": code, "service": service, "self_provided": is_own}
            mw, price = self.randint(0, 40), "" if is_own else self.randint(2, 12)
            if not is_contracted and self.random() < 0.7:
                flag = service in ("SP", "NS") and self.random() < 0.3
                self._hourly("bids", market="DA", mw=mw, price=price, contingency_only=flag, **row)
                if congested_from == "DA":
                    revised = {"mw": mw + self.randint(0, 15), "price": price and price - self.randint(0, 2)}
                    self._hourly("bids", 0.5, market="DA", revised="yes", **revised, **row)
            self._hourly("bids", 0.35, market="HA", mw=self._figure(0, 55), price=price and price + 1, **row)

    def _later_steps(self):
        for name in ("amendments", "purchases"):
            self._hourly(name, 0.3, zone=self.choice(ZONES), service=self.choice(SERVICES), mw=self._figure(1, 20))
        for source, target in (("A2", "A1"), ("A1", "A2"), ("B1", "B2")):
            move = {"market": self.choice(("DA", "HA")), "service": self.choice(("SP", "RR", "RR")), "mw": 6}
            self._hourly("transfers", 0.25, from_resource=source, to_resource=target, **move)
        trade = {"zone": self.choice(ZONES), "service": self.choice((*SERVICES, "EN")), "mw": self._figure(1, 20)}
        self._hourly("trades", 0.6, market=self.choice(("DA", "HA")), seller="BIRCH", buyer="CEDAR", **trade)

    def _real_time(self):
        for zone in ZONES:
            self._hourly("energy_prices", zone=zone, price=self._figure(10, 80))
        for code in UNITS:
            ramp = self.choice(("", 1, 4))
            for mw, price in ((0, 30), (120, 55)):
                self._hourly("energy_bids", resource=code, mw=mw, price=price, ramp_mw_min=ramp)
            known_by = self.choice(("", "DA", "HA", "RT"))
            self._hourly("outages", 0.2, resource=code, max_mw=self._figure(60, 170), known_by=known_by)
            for service in ("SP", "RR", "SUPP", *(["RMR"] if code == MUST_RUN else [])):
                interval = self.choice(("", 1, 5))
                self._hourly("dispatch", 0.3, interval=interval, resource=code, service=service, mw=self._figure(1, 20))
            self._hourly(
                "resource_prices", 0.4, interval=self.choice(("", 5)), resource=code, price=self._figure(0, 90)
            )
            for interval in self.choice(([""], range(1, 7))):
                mwh = self.choice((0, *(self._figure(6, 32) for _ in range(9)))) * (1 if interval else 6)
                self._hourly("meter", interval=interval, resource=code, mwh=round(mwh, 2), mvarh=self.choice(("", 3)))
        for code in LOADS:
            self._hourly("meter", resource=code, mwh=self._figure(300, 600))

    def _results(self):
        for day, hour, code in product(self.days, HOURS[::2], ("A2", "B1")):
            notice = {"notified_date": day + timedelta(self.randint(0, 1)), "notified_hour": hour + self.randint(0, 2)}
            result = {"resource": code, "service": self.choice(("SP", "RR")), "kind": self.choice(("TEST", "AUDIT"))}
            figures = {"required_mw": 10, "delivered_mw": self.choice((0, 4, 10))}
            self._add("tests", date=day, hour=hour, **result, **figures, **self.choice(({}, notice)))
