from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, SETTLEMENTS, STAFF
from portal.files.columns import Column, Day
from portal.files.reader import Row
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Listing
from portal.web.site import site
from settlement.cases import what_if
from settlement.cases.models import WhatIf
from settlement.menus import SETTLEMENT


def _start(actor: Actor, _: None, form: Row) -> Done:
    study = what_if.start(actor, form.first_date, form.last_date, form.settings)
    return Done("Started. This page follows it.", detail_url("what-ifs", study.pk), study.pk)


site.add(
    Listing(
        "what-ifs",
        "What-if",
        WhatIf,
        STAFF,
        menu=SETTLEMENT,
        intro="Replays settled days under their own settings and under others, and touches no real data.",
        empty="No what-if has been run.",
        columns=[
            Col("settings"),
            Col("first_date"),
            Col("last_date"),
            Col("who", "Asked by"),
            Col("status", path="job__status", badge=True, link=lambda study: detail_url("jobs", study.job_id)),
        ],
        has_detail=True,
        detail_template="settlement/what_if.html",
        detail_json=lambda actor, study: {"result": study.result},
        refresh_while=lambda study: study.job is not None and study.job.is_active,
        actions=[
            Action(
                "start",
                "Run a what-if",
                OPERATORS | SETTLEMENTS,
                _start,
                [
                    Day("first_date"),
                    Day("last_date"),
                    Column(
                        "settings",
                        "Separated by commas, such as substitution=no or edition=1999, price_cap=150.",
                        length=1000,
                    ),
                ],
                intro="A bid beyond a new price cap or floor is moved to it; a row that the new rules refuse is "
                "left out.",
            )
        ],
    )
)
