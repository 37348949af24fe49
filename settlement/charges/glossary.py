"""Each charge's name, tariff section and meaning, and the case files that it reads."""

from typing import NamedTuple

from settlement.charges.lines import Charge


class Entry(NamedTuple):
    name: str
    section: str
    meaning: str
    inputs: tuple[str, ...] = ()


_PERFORMANCE = ("awards", "schedules", "dispatch", "meter", "outages")
_ENERGY = ("schedules", "dispatch", "meter", "energy_prices")
_DEMAND = ("meter", "schedules")

GLOSSARY: dict[str, Entry] = {
    Charge.CAPACITY: Entry("Capacity payment", "§8.11", "Capacity sold in an auction.", ("awards", "prices")),
    Charge.AMENDED_CAPACITY: Entry(
        "Amended capacity", "§8.7", "Capacity bought after the Day-Ahead market, paid as bid.", ("awards",)
    ),
    Charge.BUY_BACK: Entry(
        "Buy-back", "§8.7", "Day-Ahead capacity taken back in the Hour-Ahead market.", ("awards", "prices")
    ),
    Charge.USER_CHARGE: Entry(
        "User charge",
        "§8.12",
        "Your share of the requirement, less self-provision and trades, at the user rate.",
        ("awards", "prices", "trades", *_DEMAND),
    ),
    Charge.NEUTRALITY: Entry(
        "Neutrality", "§8.12(c)", "What the hour's capacity payments and charges leave over.", ("prices", *_DEMAND)
    ),
    Charge.NO_PAY_UNDELIVERED: Entry(
        "No pay: undelivered", "§8.10.2.3", "Reserve that was called and not fully delivered.", _PERFORMANCE
    ),
    Charge.NO_PAY_UNAVAILABLE: Entry(
        "No pay: unavailable", "§8.10.2.2", "Reserve that the resource had no room to deliver.", _PERFORMANCE
    ),
    Charge.REPLACEMENT_USED: Entry(
        "Replacement used", "§8.11.3A", "Dispatched Replacement is paid as energy, not as capacity.", _PERFORMANCE
    ),
    Charge.TEST_PENALTY: Entry(
        "Test penalty", "§8.10.2.1", "The failed share of the committed period's payments.", ("tests", "awards")
    ),
    Charge.REDISTRIBUTION: Entry(
        "Redistribution", "§8.10.2.4", "Your share of the day's rescinded payments and penalties.", _DEMAND
    ),
    Charge.INSTRUCTED_ENERGY: Entry("Instructed energy", "§8.11", "Energy that the ISO dispatched.", _ENERGY),
    Charge.TEST_ENERGY: Entry("Test energy", "§8.10.1", "Energy instructed for a test.", (*_ENERGY, "energy_bids")),
    Charge.UNINSTRUCTED_ENERGY: Entry(
        "Uninstructed energy", "§11.2.4.1", "The departure from schedule and instructions.", _ENERGY
    ),
    Charge.REPA: Entry(
        "Regulation energy payment adjustment",
        "§8.11.1",
        "An extra payment for Regulation sold.",
        ("awards", "energy_prices"),
    ),
    Charge.ENERGY_OFFSET: Entry("Energy offset", "§11.2.4.1", "What the hour's energy lines leave over.", _DEMAND),
    Charge.VOLTAGE_SUPPORT: Entry(
        "Voltage Support", "§8.5.9", "Profit lost by backing a unit down.", ("voltage", "energy_prices")
    ),
    Charge.VOLTAGE_CHARGE: Entry("Voltage Support charge", "§8.12.4", "Your share of the zone's payments.", _DEMAND),
    Charge.VOLTAGE_CONTRACT: Entry("Voltage contract", "§8.5.9", "The month's contract payment.", ("contracts",)),
    Charge.VOLTAGE_CONTRACT_CHARGE: Entry(
        "Voltage contract charge", "§8.12.4", "Your share of the zone's contracts this month.", _DEMAND
    ),
    Charge.BLACK_START: Entry(
        "Black Start", "§8.11.5", "Energy and start-up under the contract.", ("black_starts", "contracts")
    ),
    Charge.BLACK_START_CHARGE: Entry("Black Start charge", "§8.12.5", "Your share of the hour's payments.", _DEMAND),
    Charge.BLACK_START_CONTRACT: Entry(
        "Black Start contract", "§8.11.5", "The month's contract payment.", ("contracts",)
    ),
    Charge.BLACK_START_CONTRACT_CHARGE: Entry(
        "Black Start contract charge", "§8.12.5", "Your share of the month's contracts.", _DEMAND
    ),
    Charge.BLACK_START_REPAYMENT: Entry(
        "Black Start repayment",
        "§8.2.5.1(e)",
        "Contract payments returned after a failed start or test.",
        ("black_starts", "tests", "contracts"),
    ),
    Charge.RETEST_COST: Entry("Retest cost", "§8.10N.2", "The cost of a test that the SC asked for.", ("fees",)),
    Charge.WECC_PENALTY: Entry("WECC penalty", "§8.10.2.5", "A reliability penalty passed on.", ("fees",)),
}
_FAMILIES = {
    "Capacity": (Charge.CAPACITY, Charge.AMENDED_CAPACITY, Charge.BUY_BACK, Charge.REPLACEMENT_USED),
    "User charges": (Charge.USER_CHARGE, Charge.NEUTRALITY),
    "Penalties": (Charge.NO_PAY_UNDELIVERED, Charge.NO_PAY_UNAVAILABLE, Charge.TEST_PENALTY, Charge.REDISTRIBUTION),
    "Energy": (
        Charge.INSTRUCTED_ENERGY,
        Charge.TEST_ENERGY,
        Charge.UNINSTRUCTED_ENERGY,
        Charge.REPA,
        Charge.ENERGY_OFFSET,
    ),
}

FAMILY_OF: dict[str, str] = {charge: family for family, charges in _FAMILIES.items() for charge in charges}
