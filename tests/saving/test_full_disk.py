"""A write that fails gives one error, and leaves the folder as it was."""

import gc
import re
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

import bayescr as bcr
from bayescr.cli import main
from bayescr.saving import paths

resource = pytest.importorskip("resource")
FIT = bcr.DualSystem(bcr.datasets.load("finland")).fit()
WRITERS = {
    "out.nc": FIT.save,
    "out.html": lambda path: bcr.report(FIT, path, random_seed=1),
    "out.csv": lambda path: bcr.write_table(FIT.coefficients(), path),
    "out.xlsx": lambda path: bcr.write_table(FIT.coefficients(), path),
}
ESTIMATE = "estimate --example finland --method ml"


@pytest.fixture
def files_end_at(monkeypatch):
    """Only while our file is open, since the limit would cut off other libraries' caches too."""
    beside, usual = paths._beside, resource.getrlimit(resource.RLIMIT_FSIZE)

    @contextmanager
    def limited(size, path):
        with beside(path) as files:
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
            try:
                yield files
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    return lambda size: monkeypatch.setattr(paths, "_beside", partial(limited, size))


def status(words, *more):
    with pytest.raises(SystemExit) as stopped:
        main([*words.split(), *map(str, more)])
    return stopped.value.code


@pytest.mark.slow
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_a_write_that_is_cut_off_leaves_the_old_file_and_nothing_else(name, tmp_path, files_end_at):
    (path := tmp_path / name).write_bytes(b"old")
    files_end_at(100)
    with pytest.raises(bcr.DataError, match=r"Cannot write .*too large"):
        WRITERS[name](path)
    gc.collect()  # what a library left half open fails, or crashes, here
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("room", [0, 100])
@pytest.mark.parametrize("flag, name", [("--save", "out.nc"), ("--tables", "out.xlsx")])
def test_the_command_says_so_once(flag, name, room, tmp_path, capsys, files_end_at):
    files_end_at(room)
    code = status(ESTIMATE, flag, tmp_path / name)
    out, err = capsys.readouterr()
    assert (code, list(tmp_path.iterdir())) == (2, [])
    assert re.fullmatch(r"Error: Cannot write .*too large.*\n", err)
    assert room or not out  # a disk that is full already is found before the fit


@pytest.fixture
def full():
    if not (device := Path("/dev/full")).exists():
        pytest.skip("needs /dev/full")
    with device.open("w") as stream:
        yield stream


@pytest.mark.parametrize(
    "words", [ESTIMATE, f"{ESTIMATE} --json", "describe --example finland", "--version", "--help"]
)
def test_results_that_cannot_be_printed_are_one_error(words, full, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert status(words) == 2
    assert re.fullmatch(r"Error: Cannot write the output: No space .*\n", capsys.readouterr().err)


def test_files_are_written_though_nothing_can_be_printed(full, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        patch.setattr(sys, "stderr", full)
        assert status(ESTIMATE, "--save", tmp_path / "out.nc") == 2
    assert bcr.load(tmp_path / "out.nc").population_size().equals(FIT.population_size())
