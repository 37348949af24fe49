"""Banks' files as banks give them. Every sample here is made up."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from django.db import transaction

from portal.files.options import NO_OPTIONS, Options
from portal.files.reader import read_file
from portal.intake.operations import submit
from portal.intake.sheets import SHEETS, Intake
from settlement.billing.references import Names, numbers_in
from tests.processes import ROOT
from tests.settlement.books import cash_faults, issue, paid, usual_books, waiting
from tests.world import actor, pacific

SHEET = SHEETS["bank_payments"]
FOLDERS = sorted((ROOT.parent / "shared/files/next/bank").glob("*/"))


def table(content, options=NO_OPTIONS):
    return read_file(content.encode() if isinstance(content, str) else content, "bank", SHEET.layout, options)


def read(content, *names, options=NO_OPTIONS):
    found = table(content, options)
    assert found.faults == []
    return [tuple(str(getattr(row, name)) for name in names or ("amount", "reference")) for row in found.rows]


def upload(content):
    return submit(SHEET, Intake(actor("settlements")), table(content))


@pytest.mark.parametrize(
    ("reference", "numbers"),
    [
        ("DELTA invoice 14/12/2026", set()),
        ("Invoice 8/2026, invoice 14 Dec 2026, inv 2026-12-14, invoice 6,000.00", set()),
        ("Invoice 6 and 14", {6, 14}),
        ("INVOICES 6, 14 & 15", {6, 14, 15}),
        ("000006/000014", {6, 14}),
        ("INV 000006 Dec 2026", {6}),
        ("INV000006", {6}),
        ("Deposit cheque no. 000006", set()),
        ("CHECK | 6", set()),
        ("CHECK 000014 INV 6", {6}),
        ("AB-000006 X000006 000006-2 2026/000006 acct 000006 TRACE#:000006", set()),
        ("/REMI/000006/", {6}),
        ("ACH credit | 6", {6}),
        ("Advice 000001, payout 2", {1}),
    ],
)
def test_a_number_counts_only_as_an_invoices(reference, numbers):
    assert numbers_in(reference) == numbers


def test_a_participant_is_known_by_its_code_or_its_name_and_the_longest_name_wins():
    names = Names([("FIR", "Fir Power, LLC"), ("FVW", "Fir Valley Wind Inc.")])
    assert names.named_in("FIRST from FIR  VALLEY WIND for fir-000006") == [{"FVW"}, {"FIR"}]
    assert numbers_in(names.without("FIR-000006")) == {6}


@pytest.mark.parametrize(
    "text",
    [
        "Posting Date,Details,Withdrawals,Deposits\n7/21/2006,a,,10.50\n7/21/2006,b,20.00,0.00",
        "Date,Details,Money out,Money in,Balance\n21 Jul 2006,a,,10.50,1\n21 Jul 2006,b,-20.00,,2",
        "Date;Narrative;Amount;D/C\n21.07.2006;a;10,50;C\n21.07.2006;b;20,00;D",
        "Date,Type,Payee,Amount\n2006-07-21,ACH credit,a,10.50\n2006-07-21,Wire debit,b,20.00",
        "Details,Date,Memo,Amount\nCREDIT,2006-07-21,a,10.50\nDEBIT,2006-07-21,b,-20.00",
        "Date,Memo,Amount (USD)\n2006-07-21,a,10.50 CR\n2006-07-21,b,20.00 DR",
        "Date,Debits,Credits\n2006-07-21,20,10.5\n\nDate (UTC),Memo,Debit,Credit\n2006-07-21 09:30,a,-,10.50\n"
        "2006-07-21T10:00:00Z,b,20.00,N/A\n2006-07-21,Prenote,0.00,",
        "Date,Memo,Amount\n2006-07-21,a,$10.50\n2006-07-21,b,($20.00)",
        "Account,1234\nOpening balance,5\n\nDate,Memo,Amount\n2006-07-20,Opening balance,5.00\n2006-07-21,a,10.50\n"
        "2006-07-21,b,-20.00\n2006-07-21,Closing balance,-4.50\n,Total debits,20.00\nEnd of statement",
    ],
)
def test_direction_is_read_however_it_is_given_and_balances_are_passed_over(text):
    assert read(text, "paid_date", "amount", "reference", "currency") == [
        ("2006-07-21", "10.50", "a", ""),
        ("2006-07-21", "-20.00", "b", ""),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Amount,Ccy\n2006-07-21,5,mxn",
        "Date,Amount,Unit\n2006-07-21,5,MXN",
        "Date,Amount MXN\n2006-07-21,5",
        "Date,Amount\n2006-07-21,MX$5",
        "All amounts in pesos\nDate,Amount\n2006-07-21,5",
    ],
)
def test_a_currency_is_read_wherever_it_is_named(text):
    assert read(text, "amount", "currency") == [("5.00", "MXN")]


@pytest.mark.parametrize(
    ("content", "row", "cause"),
    [
        ("Date,Amount,Dr/Cr\n2006-07-21,5,Maybe", 2, "'Maybe' does not say whether the money was received"),
        ("Title\nDate,Debit,Credit\n2006-07-21,5,6", 3, "both a debit and a credit"),
        ("Date,Memo,Amount\n,Wire,5", 2, "is empty"),
        ("Date,Memo,Amount\n2006-07-21,Wire,", 2, "is empty"),
        ("Date,Memo,Amount\n2006-07-21,Wire,1,000.00", 2, "more cells than the header's"),
        ("Date,Amount (cents)\n2006-07-21,500", 1, "column.amount=HEADER"),
        ("Amounts in thousands\nDate,Amount\n2006-07-21,5", 2, "a title says 'in thousands'"),
        ("Date,Amount,Debit\n2006-07-21,5,Yes", 2, "is not a number"),
        ("When,Memo,Amount\n2006-07-21,Wire,5", 1, "column.paid_date=HEADER"),
        ('<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.02"><Stmt>', 1, "not a readable CAMT"),
        (":20:A\n:25:1\n:60F:C060720USD0,\n:61:nonsense\n", 1, "not a readable MT940"),
    ],
)
def test_what_cannot_be_understood_is_refused_at_its_own_row(content, row, cause):
    [fault] = table(content).faults
    assert (fault.row, cause in fault.message) == (row, True), fault


def test_an_answer_names_a_column_that_the_reader_does_not_know():
    options = Options(column={"paid_date": "When", "reference": "Why"})
    assert read("When,Why,Debit,Credit\n2006-07-21,a,5,", options=options) == [("-5.00", "a")]


def test_a_workbook_is_read_like_text_on_each_of_its_sheets():
    book = openpyxl.Workbook()
    for sheet, cells in ((book.active, (None, 10.5)), (book.create_sheet(), (20, None))):
        sheet.append(["Statement"])
        sheet.append(["Date", "Description", "Memo", "Debit", "Credit"])
        sheet.append([date(2006, 7, 21), "Wire", "x" * 300, *cells])
    book.save(content := io.BytesIO())
    assert read(content.getvalue()) == [(amount, "Wire | " + "x" * 300) for amount in ("10.50", "-20.00")]


CAMT = """<?xml version="1.0"?><c:Document xmlns:c="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"
 xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt><Stmt>
<Bal><Amt Ccy="USD">99</Amt><CdtDbtInd>CRDT</CdtDbtInd></Bal>
<Ntry><Amt Ccy="USD">30.00</Amt><CdtDbtInd>DBIT</CdtDbtInd><Sts><Cd>BOOK</Cd></Sts>
 <BookgDt><DtTm>2006-07-21T23:00:00-07:00</DtTm></BookgDt><AcctSvcrRef>B7</AcctSvcrRef><NtryDtls>
 <TxDtls><Amt Ccy="USD">10.00</Amt><RmtInf><Ustrd>Advice 1</Ustrd></RmtInf></TxDtls>
 <TxDtls><Amt Ccy="USD">20.00</Amt><RltdPties><Cdtr><Pty><Nm>Birch</Nm></Pty></Cdtr></RltdPties>
  <RmtInf><Strd><CdtrRefInf><Ref>000002</Ref></CdtrRefInf></Strd></RmtInf></TxDtls></NtryDtls></Ntry>
<Ntry><Amt Ccy="USD">110.00</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts><Cd>PDNG</Cd></Sts><ValDt><Dt>2006-07-21</Dt></ValDt>
 <NtryDtls><TxDtls><AmtDtls><InstdAmt><Amt Ccy="EUR">100.00</Amt></InstdAmt></AmtDtls></TxDtls></NtryDtls></Ntry>
<Ntry><Amt Ccy="CAD">1.250</Amt><CdtDbtInd>CRDT</CdtDbtInd><RvslInd>true</RvslInd><Sts><Cd>BOOK</Cd></Sts>
 <BookgDt><Dt>2006-07-21</Dt></BookgDt></Ntry>
</Stmt></BkToCstmrStmt></c:Document>"""
MT940 = """{1:F01SAMPUS00AXXX0000000000}{4:
:20:STATEMENT
:25:100200
:28C:1/1
:60F:C060720USD100,00
:61:0607200721C7000,00NTRFNONREF//A1
:86:DELTA POWER
INVOICE 000006
:61:060721D10,5NTRF000001//A2
:61:060721RC5,00NTRFNONREF
:86:INV 14
:62F:C060721USD7084,50
-}""".replace("\n", "\r\n")
ALL = ("paid_date", "amount", "reference", "bank_id", "currency", "bank_status")


def test_a_camt_statement_gives_what_was_booked_and_a_batch_its_parts():
    assert read(CAMT, *ALL) == [
        ("2006-07-21", "-10.00", "Advice 1", "B7/1", "", "BOOK"),
        ("2006-07-21", "-20.00", "000002 | Birch", "B7/2", "", "BOOK"),
        ("2006-07-21", "110.00", "", "", "", "PDNG"),
        ("2006-07-21", "1.25", "Reversal", "", "CAD", "BOOK"),
    ]
    assert read(CAMT.replace("30.00", "31.00"))[0] == ("-31.00", "Advice 1 | 000002 | Birch")


def test_an_mt940_statement_gives_its_lines_with_their_signs():
    assert read(MT940, *ALL) == [
        ("2006-07-21", "7000.00", "DELTA POWER INVOICE 000006", "A1", "", ""),
        ("2006-07-21", "-10.50", "000001", "A2", "", ""),
        ("2006-07-21", "-5.00", "Reversal | INV 14", "", "", ""),
    ]
    assert read(MT940.replace("USD", "EUR"), "currency") == [("EUR",)] * 3


def files(header, *each_files_lines):
    return [
        f"Date,{header}\n" + "\n".join(f"2006-07-21,{line}" for line in lines.split(";")) for lines in each_files_lines
    ]


@pytest.mark.parametrize(
    ("contents", "pays", "waits"),
    [
        (files("Memo,Amount,Status", "INV 6,1,Pending", "INV 6,1,Posted;INV 6,2,Declined;INV 6,4,Under review"), 1, 1),
        (files("Memo,Amount,Outcome", "INV 6,1,Returned (R01);INV 6,2,Fine"), 2, 0),
        (files("Memo,Amount,Status,FITID", "INV 6,1,Posted,7", *["INV 6,1,Returned,7"] * 2), 1, 1),
        (["Date,Memo,Amount\nPending,INV 6,1\n2006-07-21,INV 6,2"], 2, 0),
        (files("Memo,Amount,Currency", "INV 6,1,CAD;INV 6,2,USD"), 2, 1),
        (files("Memo,Amount", "INV 6,1;INV 6,1", "INV 6,1;INV 6,1;INV 6,1", "INV 6,1"), 3, 0),
        (files("Memo,Amount", "Final balance for invoice 6,1;Balance,2;Closing balance,4"), 1, 1),
        (files("Memo,Amount", "INV 6,1", "Wire INV 6,1"), 1, 1),
        (files("Memo,Amount,FITID", "INV 6,1,007", "Wire 000006,1,7;INV 6,1,8;INV 6,1,8"), 2, 0),
        (files("Memo,Amount,FITID", "INV 6,1,7", "INV 6,2,7"), 1, 1),
        (files("Memo,Amount", ",1;ZULU INV 6,2;INV 6 and 14,4;RETURN INV 6,8;DELTA-000006,16"), 16, 4),
        (["Date,Memo,Amount\n2006-07-13,INV 6,1\n2006-07-14,INV 6,2"], 2, 1),
    ],
)
def test_only_money_that_plainly_came_for_an_invoice_pays_it_and_only_once(market, contents, pays, waits):
    usual_books()
    for content in contents:
        upload(content)
    assert (paid(), len(waiting()), cash_faults()) == ({6: Decimal(pays)}, waits, [])


@pytest.mark.skipif(not FOLDERS, reason="The folder of sample bank files is not here.")
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_folder_of_files_pays_the_invoices_as_its_plain_equivalent_does(market, clock, folder):
    clock.move_to(pacific("2026-12-24 12:00"))
    totals = {1: "ALDER -39689.97", 2: "BIRCH -20000", 5: "ELM -139.72", 6: "FIR 26365.95", 8: "CEDAR 17914.21"}
    for number, text in totals.items():
        issue(number, *text.split(), through=date(2026, 11, 15), day=date(2026, 12, 1))
    outcomes = []
    for paths in (folder.glob("*.*"), folder.glob("equivalent/*.*")):
        with transaction.atomic():
            assert [upload(path.read_bytes()) for path in sorted(paths)]
            outcomes.append((paid(), [line.amount for line in waiting()]))
            transaction.set_rollback(True)
    assert outcomes[0] == outcomes[1] != ({}, [])
