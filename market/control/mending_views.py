"""The pages from which the operator reopens a market, and corrects a day."""

from django.utils import timezone

from market.clearing import market_views, operations  # noqa: F401  Its list of markets is given an action here.
from market.clearing.models import Award
from market.control import corrections, reopening, result_changes
from market.menus import MARKET
from market.registry import columns
from market.registry.setting_sheet import SettingValue
from market.timetable.models import Correction, Gate
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, STAFF
from portal.files.columns import Choice
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.intake.sheets import SHEETS
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Extension, Listing, Panel, Preview, Values
from portal.web.parts import Table
from portal.web.site import site
from portal.wording import counted, moment

CHANGES_HEADER = ("input", "change")


def _preview_reopening(actor: Actor, gate: Gate, form: Row) -> Preview:
    effect = reopening.reopen(actor, gate, form.reason)
    others = f", and {counted(effect.markets - 1, 'Hour-Ahead market')} of its day" if effect.markets > 1 else ""
    sentences = [
        f"This reopens the {gate} until {moment(gate.closes_at)}{others}.",
        f"It supersedes {counted(effect.awards, 'award')}, and restores {counted(effect.trades, 'lapsed trade')}.",
    ]
    if effect.set_aside:
        sentences.append(f"It sets aside what was built on the result: {', '.join(effect.set_aside)}.")
    sentences.append("Every SC is told, with your reason.")
    warnings = ["Its prices have been published, so SCs will bid again knowing them."] if effect.was_published else []
    if effect.instructions:
        warnings.append(f"It leaves {counted(effect.instructions, 'dispatch instruction')} standing in those hours.")
    figures = {"markets": effect.markets, "awards": effect.awards, "trades": effect.trades}
    return Preview(sentences, button=f"Reopen the {gate}", warnings=warnings, figures=figures)


def _reopen(actor: Actor, gate: Gate, form: Row) -> Done:
    reopening.reopen(actor, gate, form.reason)
    return Done(f"The {gate} is open again until {moment(gate.closes_at)}. Every SC has been told.", id=gate.pk)


_REOPEN: Action[Gate] = Action(
    "reopen",
    "Reopen",
    OPERATORS,
    _reopen,
    fields=[REASON],
    intro="For a market that was closed early by mistake, while its real gate is still ahead.",
    when=lambda gate: reopening.can_reopen(gate, timezone.now()),
    preview=_preview_reopening,
    dangerous=True,
)
site.extend(Extension("markets", __name__, row_actions=[_REOPEN]))


def _start(actor: Actor, _: None, form: Row) -> Done:
    correction = operations.start_correction(actor, form.date, form.reason)
    message = "Change the day's inputs or a setting, then clear it again from here."
    return Done(message, url=detail_url("corrections", correction.pk), id=correction.pk)


def _preview_run(actor: Actor, correction: Correction, form: Row) -> Preview:
    day = correction.date
    changes = corrections.edits_of(correction).table()
    markets = Gate.objects.filter(date=day, published_at__isnull=False).count()
    awards = Award.objects.current().filter(date=day)
    count = awards.count()
    holders = awards.values("resource__sc").distinct().count()
    return Preview(
        [
            f"This clears {counted(markets, 'market')} of {day} again, with {counted(len(changes), 'change')}.",
            f"It supersedes {counted(count, 'award')} to {counted(holders, 'SC')}. The SCs are told, and if the day "
            "is settled it will need recalculating.",
        ],
        header=CHANGES_HEADER,
        rows=changes,
        button=f"Clear {day} again",
        warnings=[] if changes else ["This correction has changed no bid, schedule, requirement, limit or setting."],
        figures={"markets": markets, "awards": count, "changes": len(changes)},
    )


def _preview_abandoning(actor: Actor, correction: Correction, form: Row) -> Preview:
    edits = corrections.edits_of(correction)
    changes = edits.table()
    sentences = [
        f"This undoes {counted(len(changes), 'change')}, and tells {counted(len(edits.affected_scs()), 'SC')}."
    ]
    if corrections.needs_clearing_again(correction, edits):
        sentences.append("A market has been cleared on them meanwhile, so the day is cleared again without them.")
    else:
        sentences.append("The published results stand.")
    return Preview(
        sentences, header=CHANGES_HEADER, rows=changes, button="Abandon it", figures={"changes": len(changes)}
    )


def _abandon(actor: Actor, correction: Correction, form: Row) -> Done:
    job = corrections.abandon(actor, correction, form.reason)
    message = f"The inputs of {correction.date} are as they were."
    if job:
        return Done(f"{message} The day is being cleared again on them.", id=correction.pk, link=f"/jobs/{job.pk}/")
    return Done(f"{message} Its results stand.", id=correction.pk)


def _preview_setting(actor: Actor, correction: Correction, form: Row) -> Preview:
    was = corrections.change_setting(actor, correction, form.name, value=form.value)
    day = correction.date
    sentence = f"{form.name} becomes {corrections.setting_on(day, form.name)} on {day}, instead of {was}."
    return Preview([sentence, "No other day changes. Every SC is told."], button=f"Change {form.name}")


def _change_setting(actor: Actor, correction: Correction, form: Row) -> Done:
    corrections.change_setting(actor, correction, form.name, value=form.value)
    return Done(f"{form.name} is {form.value} on {correction.date}. Now clear the day again.", id=correction.pk)


def _status(correction: Correction) -> str:
    if correction.abandoned_at:
        return "Abandoned"
    if correction.published_at:
        return "Published"
    return "Clearing" if correction.job_id else "Correcting"


def _changes(actor: Actor, correction: Correction) -> list[tuple[str, str]]:
    """Bids are secret, so only staff see them."""
    return [] if actor.sc or correction.abandoned_at else corrections.edits_of(correction).table()


def _outcome(actor: Actor, correction: Correction) -> list[Table]:
    """What a correction that has been run changed: its inputs and, once published, the results."""
    tables = (
        []
        if actor.sc
        else [
            Table(CHANGES_HEADER, _changes(actor, correction), title="Inputs that it changed", empty="None.", most=100)
        ]
    )
    if correction.published_at:
        prices = result_changes.changed_prices(correction)
        holdings = result_changes.changed_holdings(actor, correction)
        units = {"price_before": "$/MW", "price": "$/MW"}
        tables += [
            Table(result_changes.PRICES_HEADER, prices, title="Auctions that it changed", empty="None.", units=units),
            Table(result_changes.HOLDINGS_HEADER, holdings, title="Holdings that it changed", empty="None.", most=500),
        ]
    return tables


def _context(actor: Actor, correction: Correction) -> Values:
    if correction.job_id:
        return {"parts": _outcome(actor, correction)}
    if actor.sc or correction.abandoned_at:
        return {}
    names = (*corrections.GATED_SHEETS, "trades", "amendments", "purchases")
    links = [(SHEETS[name].title, list_url(SHEETS[name].listing_name, date=correction.date)) for name in names]
    links.append(("Trial clearing", list_url("trial-clearing", date=correction.date)))
    table = Table(CHANGES_HEADER, _changes(actor, correction), title="Changes so far", empty="None yet.", most=100)
    return {"links": links, "parts": [table]}


site.add(
    Listing(
        "corrections",
        "Corrections",
        Correction,
        MEMBERS,
        menu=MARKET,
        menu_roles=STAFF,
        intro="Published results are never edited. A correction clears the day again and supersedes them, with "
        "its reason.",
        empty="No market has been corrected.",
        columns=[
            Col("date"),
            Col("status", value=_status, badge=True),
            Col("reason"),
            Col("settings", value=lambda correction: "; ".join(corrections.changed_settings(correction))),
            Col("started_at", "Started"),
            Col("published_at", "Published"),
            Col("abandoned_at", "Abandoned", in_table=False),
            Col("abandoned_because", in_table=False),
        ],
        filters=("date",),
        has_detail=True,
        detail_template="market/with_parts.html",
        detail_context=_context,
        detail_json=lambda actor, row: {"changes": [": ".join(change) for change in _changes(actor, row)]},
        panels=[Panel("Runs of this day", "runs", lambda correction: {"date": correction.date})],
        actions=[
            Action(
                "start",
                "Start a correction",
                OPERATORS,
                _start,
                fields=[columns.DATE, REASON],
                intro="Every SC sees the reason.",
            )
        ],
        row_actions=[
            Action(
                "setting",
                "Change a setting",
                OPERATORS,
                _change_setting,
                fields=[Choice("name", choices=corrections.CORRECTABLE_SETTINGS), SettingValue("value")],
                intro="For this day alone.",
                when=lambda correction: correction.takes_changes,
                preview=_preview_setting,
            ),
            Action(
                "run",
                "Clear the day again",
                OPERATORS,
                lambda actor, correction, _: started(operations.run_correction(actor, correction)),
                when=lambda correction: correction.takes_changes,
                preview=_preview_run,
                dangerous=True,
            ),
            Action(
                "abandon",
                "Abandon",
                OPERATORS,
                _abandon,
                fields=[REASON],
                when=lambda correction: correction.takes_changes,
                preview=_preview_abandoning,
                dangerous=True,
            ),
        ],
    )
)
