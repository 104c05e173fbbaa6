"""What calamine reads as empty cells: error values, formulas with no result, and some merges."""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from xml.etree import ElementTree
from xml.parsers import expat

from bayescr.data import limits
from bayescr.data.readers.faults import UNSAVED
from bayescr.data.readers.formats.archive import column_number, repeats

# Row and column from 0; and the first and last cells of a range.
type Cell = tuple[int, int]
type Span = tuple[Cell, Cell]

_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 42: "#N/A"}
_OTHER_ERROR = "#NUM!"
_WORTH_PARSING = re.compile(rb"""t=["']e["']|[<:]f[ >/]""")
_REFERENCE = re.compile(r"([A-Z]+)([0-9]+)")
# Records of a binary workbook, as [MS-XLSB] numbers them.
_ROW, _ERROR_CELL, _ERROR_FORMULA, _SHEET, _MERGE = 0, 3, 11, 156, 176


@dataclass
class UnreadableCells:
    """One sheet's faulty cells with their text, and the merges that calamine does not give."""

    faults: dict[Cell, str] = field(default_factory=dict)
    merged: list[Span] = field(default_factory=list)


def find_unreadable(data: bytes) -> dict[str, UnreadableCells]:
    """By sheet, for a workbook of any kind that has passed `check_archive`."""
    if not data.startswith(b"PK"):
        return _of_xls(data)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "content.xml" in archive.namelist():
            return _OpenDocument(archive.read("content.xml")).sheets
        return _of_xlsb(archive) if "xl/workbook.bin" in archive.namelist() else _of_xlsx(archive)


def _of_xls(data: bytes) -> dict[str, UnreadableCells]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)
    return {
        sheet.name: UnreadableCells(
            {
                (row, column): _ERROR_CODES.get(sheet.cell_value(row, column), _OTHER_ERROR)
                for row in range(sheet.nrows)
                for column, kind in enumerate(sheet.row_types(row))
                if kind == xlrd.XL_CELL_ERROR
            }
        )
        for sheet in book.sheets()
    }


def _of_xlsx(archive: zipfile.ZipFile) -> dict[str, UnreadableCells]:
    book, parts = _part(archive, "xl/workbook.xml"), _parts(archive, "xml")
    is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None
    sheets = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        part = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        if part in parts and _WORTH_PARSING.search(text := _part(archive, parts[part])):
            sheets[sheet.attrib["name"]] = _Worksheet(text)
    # XlsxWriter stores 0 for every formula, and asks for them to be computed on opening.
    is_stale = is_stale and not any(sheet.has_results for sheet in sheets.values())
    return {
        name: UnreadableCells(
            sheet.faults | dict.fromkeys(sheet.zeros if is_stale else (), UNSAVED)
        )
        for name, sheet in sheets.items()
    }


def _parts(archive: zipfile.ZipFile, kind: str) -> dict[str, str]:
    """Where each part of a workbook is, by its identifier."""
    links = ElementTree.fromstring(_part(archive, f"xl/_rels/workbook.{kind}.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    return {
        key: "xl/" + path.lstrip("/").removeprefix("xl/")
        for key, path in targets.items()
        if "sheet" in path.lower()
    }


def _part(archive: zipfile.ZipFile, path: str) -> bytes:
    """As calamine finds it: in any letter case, and with either slash."""
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    return archive.read(names[path.lower()])


class _Worksheet:
    """The errors and formulas in one sheet of an .xlsx file."""

    def __init__(self, text: bytes) -> None:
        self.faults: dict[Cell, str] = {}
        self.zeros: list[Cell] = []
        self.has_results = False
        self.row = self.column = -1
        self.kind, self.tag = "n", ""
        self.children: dict[str, str] = {}
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(text, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "c":
            self.kind, self.children = attributes.get("t", "n"), {}
            self.column += 1
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(place[2]) - 1, column_number(place[1].encode()) - 1
        elif tag in ("f", "v", "is"):
            self.children[tag] = ""

    def _text(self, text: str) -> None:
        if self.tag == "v":
            self.children["v"] += text.strip()

    def _end(self, tag: str) -> None:
        self.tag = ""
        if tag.rpartition(":")[2] != "c":
            return
        cell, value = (self.row, self.column), self.children.get("v")
        if self.kind == "e" and value:
            self.faults[cell] = value
        elif "f" in self.children and "is" not in self.children:
            # Only text can be stored and empty, as it is for IF(A2>0,"x","").
            if value is None or (not value and self.kind != "str"):
                self.faults[cell] = UNSAVED
            elif value == "0" and self.kind == "n":
                self.zeros.append(cell)
            else:
                self.has_results = True


def _of_xlsb(archive: zipfile.ZipFile) -> dict[str, UnreadableCells]:
    parts, sheets = _parts(archive, "bin"), {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            end = 12 + 2 * int.from_bytes(body[8:12], "little")
            part, name = body[12:end].decode("utf-16-le"), body[end + 4 :].decode("utf-16-le")
            if part in parts:
                sheets[name] = _of_binary_sheet(_part(archive, parts[part]))
    return sheets


def _of_binary_sheet(data: bytes) -> UnreadableCells:
    unreadable, row = UnreadableCells(), 0
    for kind, body in _records(data):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in (_ERROR_CELL, _ERROR_FORMULA):
            column, _, code = struct.unpack_from("<IIB", body)
            unreadable.faults[row, column] = _ERROR_CODES.get(code, _OTHER_ERROR)
        elif kind == _MERGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            unreadable.merged.append(((top, left), (bottom, right)))
    return unreadable


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body. Its kind and size come first, seven bits to a byte."""
    stream = io.BytesIO(data)

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            (byte,) = stream.read(1)
            value |= (byte & 127) << shift
            if byte < 128:
                break
        return value

    while stream.tell() < len(data):
        yield number(), stream.read(number())


class _OpenDocument:
    """The errors, formulas and merges in every sheet of an .ods file."""

    def __init__(self, text: bytes) -> None:
        self.sheets: dict[str, UnreadableCells] = {}
        self.sheet = UnreadableCells()
        self.rows = self.columns = range(0)
        # The open cell's attributes and the text that it shows, if it may be faulty.
        self.cell: dict[str, str] | None = None
        self.shown = ""
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.Parse(text, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.sheet = self.sheets.setdefault(attributes.get("table:name", ""), UnreadableCells())
            self.rows = range(0)
        elif tag == "table:table-row":
            self.rows = range(self.rows.stop, self.rows.stop + repeats(attributes, "rows"))
            self.columns = range(0)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            top, left = self.rows.start, self.columns.stop
            self.columns = range(left, left + repeats(attributes, "columns"))
            height, width = (repeats(attributes, kind, "spanned") for kind in ("rows", "columns"))
            if height * width > 1:
                self.sheet.merged.append(((top, left), (top + height - 1, left + width - 1)))
            if "table:formula" in attributes or attributes.get("calcext:value-type") == "error":
                self.cell, self.shown = attributes, ""
        elif tag == "text:p" and self.cell is not None:
            self.cell["has text"] = ""

    def _text(self, text: str) -> None:
        if self.cell is not None:
            self.shown += text.strip()

    def _end(self, tag: str) -> None:
        if self.cell is None or not tag.endswith("table-cell"):
            return
        cell, self.cell = self.cell, None
        is_error = cell.get("calcext:value-type") == "error"
        if is_error or self.shown.startswith(("#", "Err:")):
            fault = self.shown or _OTHER_ERROR
        elif "office:value-type" not in cell and "has text" not in cell:
            fault = UNSAVED
        else:
            return
        cells = self.rows.stop * self.columns.stop
        limits.check_limit(cells, limits.MAX_SHEET_CELLS, "cells in a sheet", "Save it as CSV.")
        self.sheet.faults |= dict.fromkeys(product(self.rows, self.columns), fault)
