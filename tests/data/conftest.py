"""Fixtures shared by the data tests."""

from collections import Counter

import pytest

from bayescr.data import read_captures


@pytest.fixture
def cells():
    """Units by history, such as {"10": 3}; or by (history, *values of the columns named)."""

    def tally(data, *columns):
        units = Counter()
        values = data.frame[list(columns)].to_numpy(object)
        for on, count, row in zip(data.on_list, data.counts, values, strict=True):
            history = "".join("01"[int(mark)] for mark in on)
            units[(history, *row) if columns else history] += count
        return dict(+units)

    return tally


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def save(content, name="cases.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def read(write):
    """Read text or bytes as the file cases.csv, by default with lists a and b."""

    def read_content(content, lists=("a", "b"), **options):
        return read_captures(write(content), lists, **options)

    return read_content
