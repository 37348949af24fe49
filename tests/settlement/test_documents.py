"""What a reader finds in a PDF."""

import unicodedata

import pytest
from pypdfium2 import PdfDocument

from portal.accounts.models import Participant
from portal.wording import money
from settlement.billing.models import Invoice
from settlement.pdf import Document
from settlement.statements.models import Statement
from tests import scenario
from tests.world import START, browser

NAMES = {
    "Central European": "Łódź Příbram Győr Șțİğ",
    "Greek": "Δημόσια Ενέργεια",
    "Cyrillic": "Энергия Ґїєә",
    "Vietnamese": "Điện lực Việt Nam",
    "Vietnamese with separate accents": unicodedata.normalize("NFD", "Điện lực"),
    "Arabic": "شركة الكهرباء",
    "Thai": "การไฟฟ้า",
    "CJK": "東京電力 电网 한국전력",
    "the library's own alias": "{nb} & **Sons**",
}


def pages_of(content):
    return [page.get_textpage().get_text_range() for page in PdfDocument(content)]


def letters(text):
    """A reader of PDFs chooses its own spaces, and its own order for words that run from right to left."""
    return sorted("".join(unicodedata.normalize("NFC", text).split()))


@pytest.fixture(scope="module")
def named_pages():
    """A page for each name, with it as a heading and in a table."""
    pdf = Document("T", START)
    for name in NAMES.values():
        pdf.paragraph(name, bold=True)
        pdf.grid(("H",), [(name,)], (1,), numbers=0)
        pdf.add_page()
    return dict(zip(NAMES, pages_of(pdf.finish()), strict=False))


@pytest.mark.parametrize("script", NAMES)
def test_every_letter_of_a_name_is_in_the_document(named_pages, script):
    footer = f"T Page {list(NAMES).index(script) + 1} of {len(NAMES) + 1}"
    assert letters(named_pages[script]) == letters(f"{NAMES[script]} H {NAMES[script]} {footer}")


def test_a_letter_that_no_font_has_is_given_by_its_number_with_a_note():
    pdf = Document("ሀ caption", START)
    pdf.paragraph("Power ⚡")
    pdf.grid(("Item",), [("ሐ Grid",)], (1,), numbers=0)
    (text,) = pages_of(pdf.finish())
    for words in ("[U+1200] caption", "Power [U+26A1]", "[U+1210] Grid", "fonts lack"):
        assert words in text


def test_a_long_table_repeats_its_header_and_loses_no_row():
    rows = [(f"UNIT_{number}", "word " * (60 if number % 40 == 0 else 1), f"{number}.00") for number in range(150)]
    pdf = Document("Łódź", START)
    pdf.grid(("Resource", "Note", "Amount"), rows, (2, 5, 1), numbers=1)
    pages = pages_of(pdf.finish())
    assert len(pages) > 3
    assert all(page.startswith("Resource Note Amount") and "Łódź" in page for page in pages)
    body = " ".join(" ".join(page.splitlines()[1:]).partition("Łódź")[0] for page in pages)
    assert body.split() == " ".join(cell for row in rows for cell in row).split()


def test_a_statement_and_an_invoice_say_what_is_stored(market, clock):
    Participant.objects.filter(code="ALDER").update(name="Elektrárna Ольха")
    scenario.play(clock)
    statement = Statement.objects.filter(sc="ALDER").earliest("pk")
    text = " ".join(pages_of(browser("alder").get(f"/statements/{statement.pk}/statement.pdf").content))
    amounts = [money(line.amount) for line in statement.lines.all()]
    assert len(amounts) > 1
    for words in ("Elektrárna Ольха (ALDER)", str(statement.date), f"Total {money(statement.total)}", *amounts):
        assert words in text
    invoice = Invoice.objects.filter(sc="ALDER").earliest("pk")
    (text,) = pages_of(browser("alder").get(f"/invoices/{invoice.pk}/invoice.pdf").content)
    for words in ("Elektrárna Ольха", f"Number: {invoice.number:06}", money(abs(invoice.total))):
        assert words in text
