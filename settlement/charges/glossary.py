"""Every charge, declared once: its code, name, tariff section, family and calculation.

Statements list the charges in this order. `docs/extending.md` has the steps for adding one.
"""

from enum import StrEnum
from typing import Self

from settlement.charges.declaration import BadDeclaration, Daily, Entry, Family, Hourly

_PERFORMANCE = ("awards", "schedules", "dispatch", "meter", "outages", "energy_bids")
_ENERGY = ("schedules", "dispatch", "meter", "energy_prices")
_DEMAND = ("meter", "schedules")

ENTERED_AS_A_FEE = Daily("fees.fee_lines")


class Charge(StrEnum):
    entry: Entry

    def __new__(cls, code: str, entry: Entry | None = None) -> Self:
        if entry is None or entry.family is None or entry.calculation is None:
            raise BadDeclaration(f"The charge {code} needs an Entry that gives its family and its calculation.")
        charge = str.__new__(cls, code)
        charge._value_ = code
        charge.entry = entry
        return charge

    # fmt: off
    CAPACITY = "CAPACITY", Entry(
        name="Capacity payment", section="§8.11", family=Family.CAPACITY,
        meaning="Capacity sold in an auction.",
        inputs=("awards", "prices"),
        calculation=Hourly("capacity.payments_and_buy_backs"), balanced_by="NEUTRALITY",
    )
    AMENDED_CAPACITY = "AMENDED_CAPACITY", Entry(
        name="Amended capacity", section="§8.7", family=Family.CAPACITY,
        meaning="Capacity bought after the Day-Ahead market, paid as bid.",
        inputs=("awards",),
        calculation=Hourly("capacity.payments_and_buy_backs"), balanced_by="NEUTRALITY",
    )
    CONTRACT_CAPACITY = "CONTRACT_CAPACITY", Entry(
        name="Contract capacity", section="§8.3.4", family=Family.CAPACITY,
        meaning="Replacement held under a long-term contract, paid at the contract's price.",
        inputs=("awards", "contracts"),
        calculation=Hourly("capacity.payments_and_buy_backs"), balanced_by="NEUTRALITY",
    )
    BUY_BACK = "BUY_BACK", Entry(
        name="Buy-back", section="§8.7", family=Family.CAPACITY,
        meaning="Day-Ahead capacity taken back in the Hour-Ahead market.",
        inputs=("awards", "prices"),
        calculation=Hourly("capacity.payments_and_buy_backs"), balanced_by="NEUTRALITY",
    )
    USER_CHARGE = "USER_CHARGE", Entry(
        name="User charge", section="§8.12", family=Family.USER_CHARGES,
        meaning="Your share of the requirement, less self-provision and trades, at the user rate.",
        inputs=("awards", "prices", "trades", *_DEMAND),
        calculation=Hourly("user_charges.user_charges"), balanced_by="NEUTRALITY",
    )
    REAL_TIME_CHARGE = "REAL_TIME_CHARGE", Entry(
        name="Real-time charge", section="§8.5.5", family=Family.USER_CHARGES,
        meaning="Your share of the capacity that the ISO bought after the Hour-Ahead market.",
        inputs=_DEMAND,
        calculation=Hourly("user_charges.real_time_charges"), balanced_by="NEUTRALITY",
    )
    NEUTRALITY = "NEUTRALITY", Entry(
        name="Neutrality", section="§8.12(c)", family=Family.USER_CHARGES,
        meaning="What the hour's capacity payments and charges leave over.",
        inputs=("prices", *_DEMAND),
        calculation=Hourly("user_charges.neutrality"),
    )
    NO_PAY_UNDELIVERED = "NO_PAY_UNDELIVERED", Entry(
        name="No pay: undelivered", section="§8.10.2.3", family=Family.PENALTIES,
        meaning="Reserve that was called and not fully delivered.",
        inputs=_PERFORMANCE,
        calculation=Hourly("rescission.no_pay_and_used_replacement"), balanced_by="REDISTRIBUTION",
    )
    NO_PAY_UNAVAILABLE = "NO_PAY_UNAVAILABLE", Entry(
        name="No pay: unavailable", section="§8.10.2.2", family=Family.PENALTIES,
        meaning="Reserve that the resource had no room to deliver.",
        inputs=_PERFORMANCE,
        calculation=Hourly("rescission.no_pay_and_used_replacement"), balanced_by="REDISTRIBUTION",
    )
    REPLACEMENT_USED = "REPLACEMENT_USED", Entry(
        name="Replacement used", section="§8.11.3A", family=Family.CAPACITY,
        meaning="Dispatched Replacement is paid as energy, not as capacity.",
        inputs=_PERFORMANCE,
        calculation=Hourly("rescission.no_pay_and_used_replacement"), balanced_by="NEUTRALITY",
    )
    TEST_PENALTY = "TEST_PENALTY", Entry(
        name="Test penalty", section="§8.10.2.1", family=Family.PENALTIES,
        meaning="The failed share of the committed period's payments.",
        inputs=("tests", "awards"),
        calculation=Daily("penalties.failed_tests"), balanced_by="REDISTRIBUTION",
    )
    REDISTRIBUTION = "REDISTRIBUTION", Entry(
        name="Redistribution", section="§8.10.2.4", family=Family.PENALTIES,
        meaning="Your share of the day's rescinded payments and penalties.",
        inputs=_DEMAND,
        calculation=Daily("penalties.redistribution"),
    )
    INSTRUCTED_ENERGY = "INSTRUCTED_ENERGY", Entry(
        name="Instructed energy", section="§8.11", family=Family.ENERGY,
        meaning="Energy that the ISO dispatched.",
        inputs=(*_ENERGY, "resource_prices"),
        calculation=Hourly("energy.energy_of_resources"), balanced_by="ENERGY_OFFSET",
    )
    TEST_ENERGY = "TEST_ENERGY", Entry(
        name="Test energy", section="§8.10.1", family=Family.ENERGY,
        meaning="Energy instructed for a test.",
        inputs=(*_ENERGY, "energy_bids"),
        calculation=Hourly("energy.energy_of_resources"), balanced_by="ENERGY_OFFSET",
    )
    UNINSTRUCTED_ENERGY = "UNINSTRUCTED_ENERGY", Entry(
        name="Uninstructed energy", section="§11.2.4.1", family=Family.ENERGY,
        meaning="The departure from schedule and instructions.",
        inputs=(*_ENERGY, "resource_prices"),
        calculation=Hourly("energy.energy_of_resources"), balanced_by="ENERGY_OFFSET",
    )
    UNBALANCED_SCHEDULE = "UNBALANCED_SCHEDULE", Entry(
        name="Unbalanced schedule", section="§11.2.4.1", family=Family.ENERGY,
        meaning="The energy that your schedules and energy trades lack in each zone, or have to spare.",
        inputs=("schedules", "trades", "energy_prices"),
        calculation=Hourly("unbalanced.unbalanced_schedules"), balanced_by="ENERGY_OFFSET",
    )
    REPA = "REPA", Entry(
        name="Regulation energy payment adjustment", section="§8.11.1", family=Family.ENERGY,
        meaning="An extra payment for Regulation sold, in an hour with no outage and no interval off line.",
        inputs=("awards", "energy_prices"),
        calculation=Hourly("energy.energy_of_resources"), balanced_by="ENERGY_OFFSET",
    )
    ENERGY_OFFSET = "ENERGY_OFFSET", Entry(
        name="Energy offset", section="§11.2.4.1", family=Family.ENERGY,
        meaning="What the hour's energy lines leave over.",
        inputs=_DEMAND,
        calculation=Hourly("energy.offset"),
    )
    VOLTAGE_SUPPORT = "VOLTAGE_SUPPORT", Entry(
        name="Voltage Support", section="§8.5.9", family=Family.OTHER,
        meaning="Profit lost by backing a unit down.",
        inputs=("voltage", "energy_prices"),
        calculation=Hourly("voltage.payments_and_charges"),
    )
    VOLTAGE_CHARGE = "VOLTAGE_CHARGE", Entry(
        name="Voltage Support charge", section="§8.12.4", family=Family.OTHER,
        meaning="Your share of the zone's payments.",
        inputs=_DEMAND,
        calculation=Hourly("voltage.payments_and_charges"),
    )
    VOLTAGE_CONTRACT = "VOLTAGE_CONTRACT", Entry(
        name="Voltage contract", section="§8.5.9", family=Family.OTHER,
        meaning="The month's contract payment.",
        inputs=("contracts",),
        calculation=Daily("contracts.payments_and_charges"),
    )
    VOLTAGE_CONTRACT_CHARGE = "VOLTAGE_CONTRACT_CHARGE", Entry(
        name="Voltage contract charge", section="§8.12.4", family=Family.OTHER,
        meaning="Your share of the zone's contracts this month.",
        inputs=_DEMAND,
        calculation=Daily("contracts.payments_and_charges"),
    )
    BLACK_START = "BLACK_START", Entry(
        name="Black Start", section="§8.11.5", family=Family.OTHER,
        meaning="Energy and start-up under the contract.",
        inputs=("black_starts", "contracts"),
        calculation=Hourly("black_start.payments_and_charges"),
    )
    BLACK_START_CHARGE = "BLACK_START_CHARGE", Entry(
        name="Black Start charge", section="§8.12.5", family=Family.OTHER,
        meaning="Your share of the hour's payments.",
        inputs=_DEMAND,
        calculation=Hourly("black_start.payments_and_charges"),
    )
    BLACK_START_CONTRACT = "BLACK_START_CONTRACT", Entry(
        name="Black Start contract", section="§8.11.5", family=Family.OTHER,
        meaning="The month's contract payment.",
        inputs=("contracts",),
        calculation=Daily("contracts.payments_and_charges"),
    )
    BLACK_START_CONTRACT_CHARGE = "BLACK_START_CONTRACT_CHARGE", Entry(
        name="Black Start contract charge", section="§8.12.5", family=Family.OTHER,
        meaning="Your share of the month's contracts.",
        inputs=_DEMAND,
        calculation=Daily("contracts.payments_and_charges"),
    )
    BLACK_START_REPAYMENT = "BLACK_START_REPAYMENT", Entry(
        name="Black Start repayment", section="§8.2.5.1(e)", family=Family.OTHER,
        meaning="Contract payments returned after a failed start or test.",
        inputs=("black_starts", "tests", "contracts"),
        calculation=Daily("black_start.repayments_after_failures"), balanced_by="REDISTRIBUTION",
    )
    ADMIN_CHARGE = "ADMIN_CHARGE", Entry(
        name="Administration charge", section="§11", family=Family.OTHER,
        meaning="Your part in the cost of running the market, by the day's metered demand and scheduled exports.",
        inputs=_DEMAND,
        calculation=Daily("administration.admin_charges"),
    )
    RETEST_COST = "RETEST_COST", Entry(
        name="Retest cost", section="§8.10N.2", family=Family.OTHER,
        meaning="The cost of a test that the SC asked for.",
        inputs=("fees",),
        calculation=ENTERED_AS_A_FEE,
    )
    WECC_PENALTY = "WECC_PENALTY", Entry(
        name="WECC penalty", section="§8.10.2.5", family=Family.OTHER,
        meaning="A reliability penalty passed on.",
        inputs=("fees",),
        calculation=ENTERED_AS_A_FEE,
    )
    ADJUSTMENT = "ADJUSTMENT", Entry(
        name="Adjustment", section="§11", family=Family.OTHER,
        meaning="A correction of either sign that the ISO entered, such as the outcome of a dispute.",
        inputs=("fees",),
        calculation=ENTERED_AS_A_FEE,
    )
    # fmt: on


GLOSSARY: dict[str, Entry] = {charge: charge.entry for charge in Charge}
FAMILY_OF: dict[str, str] = {charge: str(charge.entry.family) for charge in Charge}
