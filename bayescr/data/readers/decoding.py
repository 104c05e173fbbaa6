"""From a text file's bytes to UTF-8 with plain line ends."""

import codecs
import re

from bayescr.data.columns import fold
from bayescr.data.readers.source import Request, Source
from bayescr.errors import DataError

# UTF-32 comes first, since its mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936)]
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_SAMPLE_BYTES = 1 << 16


def to_utf8(source: Source, request: Request) -> tuple[bytes, str, list[str]]:
    """The text as UTF-8, the encoding that it had, and a note if that was a guess.

    Text that needs no change is returned as the same object.
    """
    if source.decoded and request.encoding:
        raise DataError("encoding= has no effect on a file opened as text. Pass its path instead.")
    data, notes = source.data, []
    encoding = request.encoding or _evident_encoding(data)
    if encoding is None:
        encoding = _guess_code_page(data, request.wanted)
        notes.append(
            f"{source.name} is not UTF-8, and was read as {encoding}. "
            "If names look wrong, give encoding=."
        )
    if encoding != "utf-8" or request.encoding or data.startswith(codecs.BOM_UTF8):
        data = _decode(data, encoding).lstrip("\ufeff").encode(errors="replace")
    if b"\0" in data:
        raise DataError(
            "This is not text, nor a format that we read. Unpack it if it is compressed, save it "
            "as CSV, or give encoding= if it is text."
        )
    if b"\r" in data and _LONE_RETURN.search(data):
        data = _LONE_RETURN.sub(b"\n", data)
    return data.removesuffix(b"\x1a"), encoding, notes  # DOS marks the end of a file.


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Digits and delimiters in UTF-16 have a zero in every other byte.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(data), 2000) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if data.isascii() or b"\0" in data or _fits(data, "utf-8") else None


def _guess_code_page(data: bytes, wanted: tuple[str, ...]) -> str:
    """The page that spells the named columns; failing that, the one that reads most like text."""
    from charset_normalizer import from_bytes

    pages = [page for page in _CODE_PAGES if _fits(data, page)] or ["latin-1"]
    heads = {page: fold(data[:_SAMPLE_BYTES].decode(page, "ignore")) for page in pages}
    found = {page: sum(fold(name) in head for name in wanted) for page, head in heads.items()}
    pages = [page for page in pages if found[page] == max(found.values())]
    words = b" ".join(word for word in re.split(rb"[\s,;]", data[: 1 << 20]) if not word.isascii())
    mess = {
        page: match.chaos
        for match in from_bytes(words, cp_isolation=pages, threshold=1.0)
        for page in match.could_be_from_charset
    }
    # A few words are weak evidence, so the commoner page wins unless it reads as gibberish.
    return min(pages, key=lambda page: mess.get(page, 1.0) > min(mess.values(), default=0) + 0.5)


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(
            f"encoding={encoding!r} is not known. Try 'utf-8', 'utf-16' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"Line {line} is not valid {encoding}. Give the right encoding=.") from None
