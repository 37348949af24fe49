"""The marks of an Excel 97-2003 workbook, which xlrd can see."""

import io
import struct

import xlrd

from portal.files.workbooks.marks import ERROR, UNCALCULATED, Marks, caption_of, is_percentage

_FORMULA_RECORD = 6
_EMPTY_RESULT = b"\x03\0\0\0\0\0\xff\xff"


def marks_of(data: bytes) -> dict[str, Marks]:
    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
    )
    formats = {key for key, each in book.format_map.items() if is_percentage(each.format_str or "")}
    percent_styles = {place for place, style in enumerate(book.xf_list) if style.format_key in formats}
    struck_styles = {place for place, style in enumerate(book.xf_list) if book.font_list[style.font_index].struck_out}
    shown = {key: caption_of(each.format_str or "") for key, each in book.format_map.items()}
    captions = [shown.get(style.format_key, "") for style in book.xf_list]
    is_uncalculated = _has_only_empty_formulas(book)
    found = {}
    for sheet in book.sheets():
        marks = Marks(
            merged=[(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells],
            hidden_rows=[range(row, row + 1) for row, about in sheet.rowinfo_map.items() if about.hidden],
            hidden_columns=[range(place, place + 1) for place, about in sheet.colinfo_map.items() if about.hidden],
        )
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    marks.faulty[row, column] = ERROR + xlrd.error_text_from_code.get(cell.value, "#ERROR")
                elif is_uncalculated and cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    marks.faulty[row, column] = UNCALCULATED
                elif cell.xf_index in percent_styles:
                    marks.percentages.add((row, column))
                if cell.xf_index in struck_styles:
                    marks.struck.add((row, column))
                if cell.ctype == xlrd.XL_CELL_NUMBER and captions[cell.xf_index]:
                    marks.captions[column, captions[cell.xf_index]] = row
        found[sheet.name] = marks
    return found


def _has_only_empty_formulas(book: xlrd.Book) -> bool:
    """A program that cannot calculate gives every formula the result of empty text."""
    results = set()
    position = book.base
    while position + 4 <= book.base + book.stream_len:
        kind, length = struct.unpack_from("<HH", book.mem, position)
        if kind == _FORMULA_RECORD:
            results.add(bytes(book.mem[position + 10 : position + 18]))
        position += 4 + length
    return results == {_EMPTY_RESULT}
