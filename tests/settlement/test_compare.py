import io
import shutil

import pytest
from django.core.management import call_command

from tests.world import CASES, DAY, browser, clear_day, rows, settle, usual_day

EXPECTED = CASES / "sanctions" / "expected"


def compare(*arguments):
    output = io.StringIO()
    try:
        call_command("compare", *map(str, arguments), stdout=output, stderr=output)
    except SystemExit as stop:
        return stop.code, output.getvalue().splitlines()
    return 0, output.getvalue().splitlines()


@pytest.fixture
def results(tmp_path):
    return shutil.copytree(EXPECTED, tmp_path / "results")


def edit_first_row(path, column, text):
    header, first, *rest = path.read_text().splitlines()
    cells = dict(zip(header.split(","), first.split(","), strict=True)) | {column: text}
    path.write_text("\n".join([header, ",".join(cells.values()), *rest]))


def test_the_order_of_rows_and_trailing_zeros_make_no_difference(results):
    header, *lines = (results / "lines.csv").read_text().splitlines()
    (results / "lines.csv").write_text("\n".join([header, *(f"{line}0" for line in reversed(lines))]))
    assert compare(EXPECTED, results) == (0, ["0 differences"])


@pytest.mark.parametrize(
    ("file", "column", "text", "count"),
    [
        ("prices", "shortfall_mw", "0.01", 1),
        ("prices", "price", "249.99", 1),
        ("awards", "price", "249.99", 1),
        ("awards", "mw", "0.01", 2),
        ("lines", "amount", "0.01", 2),
        ("lines", "sc", "OAK", 2),
        ("sanctions", "hour", "24", 2),
    ],
)
def test_any_changed_figure_is_a_difference(results, file, column, text, count):
    edit_first_row(results / f"{file}.csv", column, text)
    code, output = compare(EXPECTED, results)
    assert code == 1
    assert [line.split()[0] for line in output[:-1]] == [f"{file}.csv"] * count
    assert compare(EXPECTED, results, "--no-settle")[0] == (file != "lines")


def test_results_that_cannot_be_read_are_not_taken_for_equal(results, tmp_path):
    edit_first_row(results / "lines.csv", "amount", "NaN")
    assert compare(EXPECTED, results) == (1, [f"{results}/lines.csv:2: amount: 'NaN' is not a number"])
    (results / "lines.csv").write_text("date,hour\n")
    assert compare(EXPECTED, results) == (1, [f"{results}/lines.csv:1: sc: this column is missing"])
    (results / "lines.csv").unlink()
    assert compare(EXPECTED, results) == (1, [f"{results}/lines.csv: No such file or directory"])
    assert "is not a folder of results" in compare(tmp_path, results)[1][0]


@pytest.mark.parametrize(
    ("cost", "shortfall", "code"), [("999.01", 5, 0), ("999.00", 5, 1), ("2000", "4.99", 1), ("1", "5.01", 0)]
)
def test_a_cost_may_be_a_thousandth_above_the_least_known(tmp_path, cost, shortfall, code):
    (tmp_path / "prices.csv").write_text(
        "market,date,hour,region,service,requirement_mw,need_mw,bought_mw,shortfall_mw,price\n"
        f"DA,{DAY},1,SYSTEM,SP,105,105,100,5,10\nDA,{DAY},1,SYSTEM,RD,9,9,9,0,9\nHA,{DAY},1,SYSTEM,SP,9,9,9,0,9\n"
    )
    (tmp_path / "least_cost.csv").write_text(f"date,hour,region,cost,shortfall_mw\n{DAY},1,SYSTEM,{cost},{shortfall}\n")
    assert compare(tmp_path / "least_cost.csv", tmp_path)[0] == code


def test_a_downloaded_statement_is_compared_with_its_own_lines_of_a_replay(market, tmp_path):
    usual_day()
    clear_day()
    settle()
    ((statement,),) = rows("alder", "statements", "id", date=DAY)
    response = browser("alder").get(f"/statements/{statement}/statement.csv")
    (tmp_path / "statement.csv").write_bytes(response.getvalue())
    quiet = {"stdout": io.StringIO(), "stderr": io.StringIO()}
    call_command("export", str(DAY), str(DAY), "--out", tmp_path / "case", **quiet)
    call_command("replay", tmp_path / "case", "--out", tmp_path, **quiet)
    assert compare(tmp_path / "statement.csv", tmp_path) == (0, ["0 differences"])
    edit_first_row(tmp_path / "statement.csv", "amount", "-480.01")
    assert compare(tmp_path / "statement.csv", tmp_path)[1] == [
        f"lines.csv {DAY},12,ALDER,CAPACITY,DA,SP,SYSTEM,AGEN: amount is -480.00, expected -480.01",
        "1 difference",
    ]
