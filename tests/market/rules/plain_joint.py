"""A second statement of the joint design, as a transport problem in MW: each bid serves needs of its own or later."""

from highspy import Highs, HighsModelStatus

from market.rules.terms import UPWARD

_MINUTES = {"RU": 10, "SP": 10, "NS": 10, "RR": 60}


def _shared_limit(book, bid):
    resource = book.resources[bid.resource]
    ramp = bid.ramp_mw_min or resource.ramp_mw_min
    limits = [(bid.max_mw or resource.max_mw) - (resource.min_mw if bid.min_mw is None else bid.min_mw)]
    limits += [bid.mw] if bid.same_capacity else []
    limits += [ramp * (_MINUTES[bid.service] - bid.delay_min)] if ramp else []
    return int(min(limits) * 100) / 100


def plain_joint(book):
    """The unmet minimums, shortfalls, bid cost and prices of an uncongested book with no self-provision."""
    needs = {service: float(sum(row.mw for row in book.requirements if row.service == service)) for service in UPWARD}
    lp = Highs()
    lp.silent()
    bids = [bid for bid in book.offers if bid.service in UPWARD and min(bid.mw, _shared_limit(book, bid)) > 0]
    won = {bid: lp.addVariable(0, min(float(bid.mw), _shared_limit(book, bid))) for bid in bids}
    nothing = lp.addVariable(0, 0)

    def total(some):
        return lp.qsum([nothing, *(won[bid] for bid in some)])

    short = {service: lp.addVariable(0, needs[service]) for service in UPWARD}
    gift = {service: lp.addVariable(0, 0) for service in UPWARD}
    serves = {(given, served): lp.addVariable(0) for at, given in enumerate(UPWARD) for served in UPWARD[at:]}
    for service in UPWARD:
        used = lp.qsum(mw for (given, _), mw in serves.items() if given == service)
        lp.addConstr(used <= total(bid for bid in bids if bid.service == service) + gift[service])
        met = lp.qsum(mw for (_, served), mw in serves.items() if served == service)
        lp.addConstr(met + short[service] == needs[service])
    for code in book.resources:
        own = [bid for bid in bids if bid.resource == code]
        for count in range(1, 5):
            if better := [bid for bid in own if bid.service in UPWARD[:count]]:
                lp.addConstr(total(better) <= max(_shared_limit(book, bid) for bid in better))
    flagged = [bid for bid in bids if bid.contingency_only]
    lp.addConstr(total(bid for bid in flagged if bid.service == "NS") <= needs["NS"])
    lp.addConstr(total(flagged) <= needs["SP"] + needs["NS"])
    unmet = [nothing]
    for row in book.zone_limits:
        there = total(
            bid for bid in bids if (book.resources[bid.resource].zone, bid.service) == (row.zone, row.service)
        )
        if row.max_mw is not None:
            lp.addConstr(there <= float(row.max_mw))
        if row.min_mw and row.service in UPWARD:
            unmet.append(lp.addVariable(0))
            lp.addConstr(there + unmet[-1] >= float(row.min_mw))
    for row in book.intertie_limits:
        if row.up_mw is not None:
            across = total(bid for bid in bids if book.resources[bid.resource].intertie == row.intertie)
            lp.addConstr(across <= float(row.up_mw))

    def least(aim):
        lp.minimize(aim)
        assert lp.getModelStatus() == HighsModelStatus.kOptimal
        return lp.getObjectiveValue()

    held = []
    for aim in (lp.qsum(unmet), *(1.0 * short[service] for service in UPWARD)):
        held.append(least(aim))
        lp.addConstr(aim <= held[-1] + 1e-10)
    bid_cost = lp.qsum([nothing, *(max(0.0, float(bid.price)) * won[bid] for bid in bids)])
    cost = least(bid_cost)
    prices = []
    for service in UPWARD:
        lp.changeColBounds(gift[service].index, 0, 0.01)
        prices.append((cost - least(bid_cost)) * 100)
        lp.changeColBounds(gift[service].index, 0, 0)
    return held[0], held[1:], cost, prices
