"""Tables as CSV or Excel files, in which a spreadsheet takes no text for a formula or a number."""

import csv
import io
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from bayescr.errors import DataError
from bayescr.saving.paths import Location, write_file

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def check_suffix(path: Location) -> str:
    if (suffix := Path(path).suffix.lower()) not in (".csv", ".xlsx"):
        raise DataError(f"A table is written as .csv or .xlsx, and {path} is neither. Rename it.")
    return suffix


def write_table(table: pd.DataFrame | pd.Series | Mapping[str, Any], path: Location) -> Path:
    """Write any table of results, with its labels and every digit, as CSV or as an Excel workbook.

    Text stays text. In a workbook it is stored as such. In a CSV file it is quoted, and text that a
    spreadsheet would run as a formula gets an apostrophe in front.

    Parameters
    ----------
    table : DataFrame, Series or dict of them
        A frame or a series, or a dict of them by name. Several tables become the sheets of a
        workbook, or one CSV table with their names in a first column.
    path : str or Path
        A file ending in .csv or .xlsx, in a folder that exists. A file already there is replaced.

    Returns
    -------
    Path
        The file written.
    """
    suffix, several = check_suffix(path), isinstance(table, Mapping)
    named = dict(table) if isinstance(table, Mapping) else {"table": table}
    if not named or not all(isinstance(x, pd.DataFrame | pd.Series) for x in named.values()):
        raise DataError("write_table takes a table, such as population_size(), or a dict of them.")
    flat = {
        str(name): _flat(x.to_frame() if isinstance(x, pd.Series) else x)
        for name, x in named.items()
    }
    if suffix == ".xlsx":
        write_file(path, _workbook(flat))
    else:
        write_file(path, _csv(_stacked(flat) if several else flat["table"]))
    return Path(path)


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """With its labels as columns, and its level and unit, which a file would otherwise lose."""
    taken = {*table.columns, *table.index.names}
    facts = {
        f"{key} of the table" if key in taken else key: x
        for key in ("level", "per")
        if (x := table.attrs.get(key))
    }
    table = table.assign(**facts)
    if table.index.name is not None or not isinstance(table.index, pd.RangeIndex):
        names = [name or "label" for name in table.index.names]
        table = table.reset_index(names=names, allow_duplicates=True)
    names = [", ".join(map(str, x)) if isinstance(x, tuple) else str(x) for x in table]
    # A label can be named as a figure is, and comes first.
    return table.set_axis(
        [x + " (label)" * (x in names[i + 1 :]) for i, x in enumerate(names)], axis=1
    )


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A column that only some of them have stands where it first did."""
    order: list[str] = []
    for table in tables.values():
        place = len(order)
        for name in reversed(table.columns):
            if name not in order:
                order.insert(place, name)
            place = order.index(name)
    whole = pd.concat({name: x.astype(object) for name, x in tables.items()})[order]
    return whole.droplevel(1).reset_index(names="table", allow_duplicates=True)


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    return [list(map(_plain, row)) for row in [table.columns, *table.itertuples(index=False)]]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if isinstance(value, int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return _CONTROL.sub("\ufffd", str(value))


def _csv(table: pd.DataFrame) -> bytes:
    def harmless(x: Any) -> Any:
        runs = isinstance(x, str) and _FORMULA.match(x) and not _NUMBER.fullmatch(x) and x != "-inf"
        return f"'{x}" if runs else x

    rows = ([harmless(x) for x in row] for row in _rows(table))
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_STRINGS).writerows(rows)
    return text.getvalue().encode("utf-8-sig")  # Excel reads UTF-8 only after a byte-order mark.


def _workbook(tables: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    for name, table in tables.items():
        # Excel allows 31 characters, and openpyxl numbers a name that is taken.
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]']", " ", _plain(name))[:29] or "table")
        for r, row in enumerate(_rows(table), 1):
            for c, value in enumerate(row, 1):
                cell = sheet.cell(r, c, value)
                if isinstance(value, str):
                    cell.data_type, cell.number_format = "s", "@"
        sheet.freeze_panes = "A2"
    return _zipped(book)


def _zipped(book: Any) -> bytes:
    """`book.save` would pass each sheet through a temporary file, whose disk may be full."""
    from openpyxl.drawing.spreadsheet_drawing import SpreadsheetDrawing
    from openpyxl.worksheet._writer import WorksheetWriter
    from openpyxl.writer.excel import ExcelWriter

    class InMemory(ExcelWriter):
        def write_worksheet(self, sheet: Any) -> None:
            (writer := WorksheetWriter(sheet, io.BytesIO())).write()
            sheet._drawing, sheet._rels = SpreadsheetDrawing(), writer._rels
            archive.writestr(sheet.path[1:], writer.read())
            self.manifest.append(sheet)

    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as archive:
        InMemory(book, archive).save()
    return content.getvalue()
