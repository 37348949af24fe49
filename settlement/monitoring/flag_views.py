"""The flags, and the thresholds at which they are raised."""

from dataclasses import asdict
from typing import Protocol

from market.clearing.charts import supply_curve
from market.clearing.models import Auction
from market.registry.queries import names_of, today
from market.rules.terms import AUCTIONED, MARKET_NAMES, SERVICE_NAMES, SYSTEM, Market
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, Role, Roles
from portal.files.columns import Day, Number
from portal.files.form_columns import Prose
from portal.files.typed_rows import Row, TypedRow
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Card, Chart, Col, Done, Item, Listing, Values, has_status
from portal.web.forms import label_of
from portal.web.site import site
from portal.wording import money
from settlement.monitoring import operations
from settlement.monitoring.findings import Thresholds
from settlement.monitoring.models import Flag, ThresholdSet
from settlement.monitoring.queries import open_flags, thresholds_on

MONITORS: Roles = OPERATORS | {Role.AUDITOR}

_FLAGS_ON_A_CARD = 3


class _Closing(TypedRow, Protocol):
    note: str


def _close(actor: Actor, flag: Flag, form: _Closing) -> Done:
    operations.close_flag(actor, flag, form.note)
    return Done("The flag is closed with your note. No award or statement has changed.")


def _reopen(actor: Actor, flag: Flag, form: Row) -> Done:
    operations.reopen_flag(actor, flag)
    return Done("The flag is open again. Its note stays in the audit log.")


def _auction_of(flag: Flag) -> Auction | None:
    """The auction that the flag is about. If that had no bids, or the flag names none, it is the hour's dearest."""
    auctions = Auction.objects.current().filter(date=flag.date, hour=flag.hour, offered_mw__gt=0)
    if flag.region != SYSTEM:
        auctions = auctions.filter(region=flag.region)

    def fit(auction: Auction) -> tuple[object, ...]:
        is_its_service = auction.service == flag.service or flag.service not in AUCTIONED
        return is_its_service, auction.market == flag.market, auction.bought_mw * (auction.price or 0)

    return max(auctions.order_by("pk"), key=fit, default=None)


def _evidence(actor: Actor, flag: Flag) -> Values:
    evidence: dict[str, object] = {"hour_url": list_url("auctions", date=flag.date, hour=flag.hour)}
    if (auction := _auction_of(flag)) and (curve := supply_curve(auction)):
        name = f"{MARKET_NAMES[Market(auction.market)]} {SERVICE_NAMES[auction.service]}, {auction.region}"
        evidence |= {
            "curve": Chart(f"Supply curve: {name}", curve.svg),
            "auction_url": detail_url("auctions", auction.pk),
        }
    return evidence


def _evidence_for_programs(actor: Actor, flag: Flag) -> Values:
    auction = _auction_of(flag)
    return {"auction": auction and auction.pk}


site.add(
    Listing(
        "flags",
        "Flags",
        Flag,
        MONITORS,
        intro="Hours that look like a game which the tariff leaves open, the costliest first. A flag proves "
        "nothing and changes no award: people decide. It lapses if a correction or a new threshold removes its cause.",
        empty="No flag matches.",
        order=("-amount",),
        columns=[
            Col("game", link=lambda flag: detail_url("flags", flag.pk)),
            Col("amount", "At stake", unit="$", total=True),
            Col("sc"),
            Col("date"),
            Col("hour"),
            Col("region"),
            Col("service"),
            Col("status", badge=True),
            Col("market", in_table=False),
            Col("subject", "Resource or other SC", in_table=False),
            Col("cost", unit="$", in_table=False),
            Col("cost_otherwise", unit="$", in_table=False),
            Col("what", "What happened", in_table=False),
            Col("otherwise", in_table=False),
            Col("note", style="prose"),
            Col("closed_by", in_table=False),
            Col("closed_at", "Closed", in_table=False),
        ],
        filters=("status", "game", "sc", "service", "date"),
        default_filters=lambda actor: {"status": Flag.Status.OPEN},
        has_detail=True,
        detail_template="settlement/flag.html",
        detail_context=_evidence,
        detail_json=_evidence_for_programs,
        row_actions=[
            Action(
                "close",
                "Close with a note",
                MONITORS,
                _close,
                [Prose("note", "What you found, and what was done about it. No SC sees it.")],
                when=has_status(Flag.Status.OPEN),
                confirm="Close the flag",
                terms=lambda flag: {"At stake ($)": flag.amount},
            ),
            Action("reopen", "Reopen", MONITORS, _reopen, when=has_status(Flag.Status.CLOSED), one_click=True),
        ],
    )
)


@site.card(MONITORS, order=90)
def _open_flags(actor: Actor) -> Card | None:
    if not (worst := list(open_flags()[:_FLAGS_ON_A_CARD])):
        return None
    items = [Item(str(flag), detail_url("flags", flag.pk), figure=money(flag.amount)) for flag in worst]
    return Card("Open flags", items, more=list_url("flags"), total=open_flags().count())


_THRESHOLDS = [
    Number("least_amount", "No flag is raised with less at stake in its hour.", unit="$", least=1, most=10**9),
    Number("usual_days", "The days before from which a usual winning bid is taken.", places=0, least=1, most=365),
    Number("bid_multiple", "A pivotal SC's bid is so many times its usual one, or more.", least=1, most=1000),
    Number("unoffered_pct", "A pivotal SC leaves this much unoffered of what it could offer.", unit="%", most=100),
    Number("test_price_multiple", "Test energy is paid above so many times the zone's price.", least=1, most=1000),
    Number("thin_market_pct", "Hour-Ahead buys less than this of the MW priced at its rate.", unit="%", most=100),
    Number("over_schedule_pct", "An SC's scheduled load is more than this above its meter.", unit="%", most=10_000),
    Number("trade_multiple", "Two SCs trade above so many times what either needs to.", least=1, most=1000),
]


def _set_thresholds(actor: Actor, _: None, form: Row) -> Done:
    thresholds = Thresholds(**{name: getattr(form, name) for name in names_of(Thresholds)})
    stored = operations.set_thresholds(actor, form.effective_from, thresholds)
    return Done(
        f"These thresholds hold from {stored.effective_from} on. Days since then are being looked at again.",
        id=stored.pk,
    )


def _current_thresholds(actor: Actor) -> Values:
    day = today(actor.now)
    return {"effective_from": day, **asdict(thresholds_on(day))}


def _defaults_in_force(actor: Actor) -> list[str]:
    if ThresholdSet.objects.filter(effective_from__lte=today(actor.now)).exists():
        return []
    values = ", ".join(
        f"{label_of(column).lower().removesuffix(' ($)')} {getattr(Thresholds(), column.name)}"
        for column in _THRESHOLDS
    )
    return [f"The defaults are in force, and any SC can read them in the manual, so set your own: {values}."]


site.add(
    Listing(
        "thresholds",
        "Thresholds",
        ThresholdSet,
        MONITORS,
        intro="When a flag is raised. No SC can read these. Of the sets that have begun by a day, the newest holds.",
        empty="No thresholds have been set.",
        warnings=_defaults_in_force,
        columns=[
            Col("effective_from", "From"),
            *(Col(column.name, label_of(column)) for column in _THRESHOLDS),
            Col("who", "Set by"),
            Col("set_at", "Set"),
        ],
        actions=[
            Action(
                "set",
                "Change the thresholds",
                MONITORS,
                _set_thresholds,
                [Day("effective_from", "The first Trading Day. It may be in the past."), *_THRESHOLDS],
                defaults=_current_thresholds,
            )
        ],
    )
)
