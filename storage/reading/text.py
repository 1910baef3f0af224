"""Text files: their encoding and their separator."""

import codecs
import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..numbers import is_number
from ..spellings import is_date
from .grid import Grid, check_size, grid_of, visible

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Which of every four bytes are mostly zero, in digits and Latin letters.
_ZEROS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}
_ESCAPED_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_ESCAPED = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19]")
# In order of preference.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_END = "\x00"
_SAMPLE_LINES, _SAMPLE_LETTERS = 30, 400


def text_grid(content: bytes, encoding: str | None) -> Grid:
    text, notes = _decode(content, encoding)
    start = text[:4000]
    if len(_CONTROLS.findall(start)) > max(8, len(start) // 20) or start.startswith("%PDF"):
        raise InputError("This is neither text nor a workbook; save it as CSV or .xlsx.")
    if start.lstrip().casefold().startswith(("<!doctype", "<html", "<?xml", "<table", '{"', "[{")):
        raise InputError(
            "This is a web page, XML or JSON, not a table; download it again as CSV, or open it in "
            "a spreadsheet and save it as .xlsx."
        )
    grid = split(visible(text))
    grid.notes += notes
    return grid


def _decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """A mark, or valid UTF-8, outweighs `encoding`, which may be meant for another file."""
    quarters = [content[offset:4000:4] for offset in range(4)]
    zeros = "".join(str(int(2 * part.count(0) > len(part))) for part in quarters)
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    wide = marked or _ZEROS.get(zeros)
    if not wide:
        text = content.decode("utf-8-sig", "surrogateescape")
        if not (stray := _ESCAPED.search(text)):
            return text, []
        if not encoding:
            text = text.translate(_ESCAPED_AS_CP1252)
            before = re.split("\r\n|[\r\n]", text[: stray.start()])
            around = before[-1][-15:] + text[stray.start() :][:15].splitlines()[0]
            return text, [
                f"Line {len(before)} is not UTF-8, and is read as Western European: {around!r}. "
                "If that is wrong, set encoding (--encoding), such as cp1251 or shift_jis."
            ]
    try:
        return content.decode(wide or encoding or ""), []
    except UnicodeError as error:
        cure = "it may be cut short, so save it again" if wide else "set another encoding"
        raise InputError(f"The file is not valid {wide or encoding}; {cure}.") from error


def split(text: str) -> Grid:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n"), 1)
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0], separator = "", declared[1]
        if separator == '"':
            raise InputError("Line 1 names a quote as the separator; remove the line.")
    else:
        filled = [line for line in lines if line]
        # A spreadsheet that misses the separator saves each whole line as one quoted cell.
        if len(filled) > 1 and all(map(_is_one_quoted_cell, filled)):
            return split("\n".join(line[1:-1].replace('""', '"') for line in lines))
        step = max(1, len(filled) // _SAMPLE_LINES)
        sample = [line[:_SAMPLE_LETTERS] for line in filled[::step]]
        separator = max(_SEPARATORS, key=lambda each: _score(sample, each))
    if separator != " ":
        check_size(1, max(line.count(separator) for line in lines))
    return grid_of(_rows(lines, separator), separator)


def _is_one_quoted_cell(line: str) -> bool:
    return len(line) > 1 and line[0] == line[-1] == '"' and '"' not in line[1:-1].replace('""', "")


def _cells(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    spaced = (line.replace("\t", " ").strip() if separator == " " else line for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in spaced), delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for row in reader:
            yield line, [" ".join(cell.split()) for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"Line {line} has a cell that does not end; close its quote, or remove it."
        ) from error


def _score(sample: Sequence[str], separator: str) -> int:
    """The right separator leaves the most text in cells that are numbers or dates."""
    rows = (row for line in sample if separator in line for _, row in _cells([line], separator))
    cells = itertools.chain.from_iterable(row for row in rows if len(row) > 1)
    return sum(len(cell) for cell in cells if is_number(cell) or is_date(cell))


def _rows(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """An open quote would swallow the lines after it, and so the mark of the end."""
    for line, row in _cells([*lines, _END], separator):
        if row == [_END] and line > len(lines):
            return
        if row and row[-1].endswith(_END):
            raise InputError(f"Line {line} opens a quote that is never closed; close or remove it.")
        yield line, row
