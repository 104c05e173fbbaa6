"""Measuring a zipped workbook before it is loaded: a few kilobytes can unpack to gigabytes."""

import io
import re
import zipfile
import zlib
from typing import IO

from bayescr.data import limits
from bayescr.errors import DataError

_CELL_COLUMN = re.compile(rb"""\sr=["']([A-Z]{1,7})[0-9]""")
_ROW_NUMBER = re.compile(rb"""\sr=["'][A-Z]{1,7}([0-9]{1,12})["']""")
_CHUNK = 1 << 22
_ADVICE = "Delete stray cells far from the table, or save the sheet as CSV."


def check_archive(data: bytes) -> None:
    """Raise `DataError` if a workbook, or the grid that a sheet spans, is past the limits."""
    if not data.startswith(b"PK"):
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            what = "bytes in the unpacked workbook"
            limits.check_limit(size, limits.MAX_UNPACKED_BYTES, what, _ADVICE)
            cells = 0
            for member in archive.infolist():
                # Reading each to its end also proves the size that it declares.
                with archive.open(member) as stream:
                    cells += _cells_spanned(stream) * ("worksheets/" in member.filename)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError("The workbook is damaged. Open it and save it again.") from error
    limits.check_limit(cells, limits.MAX_SHEET_CELLS, "cells in the workbook", _ADVICE)


def _cells_spanned(stream: IO[bytes]) -> int:
    """The reader allocates every cell up to the last one used, however few are filled."""
    rows = columns = 0
    tail = b""
    while chunk := stream.read(_CHUNK):
        # Cells that are only formatted take no room.
        text = re.sub(rb"<c [^<>]*/>", b"", tail + chunk)
        rows = max(rows, *map(int, set(_ROW_NUMBER.findall(text))), 0)
        columns = max(columns, *map(_column_number, set(_CELL_COLUMN.findall(text))), 0)
        tail = text[-40:]
    return rows * columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
