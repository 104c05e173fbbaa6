"""Homes and caches that cannot be used. Each case has a process and a home of its own."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sets the folders of Linux")
SETTINGS = ("HOME", "XDG_", "MPLCONFIGDIR", "PYTENSOR", "NUMBA_")
IMPORTS = """
import bayescr.plots, arviz_base, matplotlib
bayescr.caches.for_pytensor()
import pytensor.link.numba.cache
print(pytensor.config.compiledir, matplotlib.get_cachedir())
"""
NO_ACCOUNT = "import pwd; pwd.getpwuid = {}.__getitem__"
SQUARE = """
import numba
from bayescr import caches
caches.for_compiled_module(__file__)
def start():
    square = numba.njit(cache=True)(lambda x: x * x)
    print(f"{square(7)}:{len(square.stats.cache_hits)}")
start()
"""
DAMAGE = """
from pathlib import Path
# The second leaves a sound pickle of unsound code.
damage = {"*.nbi": lambda x: x[:20], "*.nbc": lambda x: x.replace(b"ELF", b"000")}
for pattern, spoil in damage.items():
    (file,) = Path(__file__).parent.glob(f"__pycache__/{pattern}")
    file.write_bytes(spoil(file.read_bytes()))
    start()
    start()
"""


def run(folder, code, **settings):
    (script := folder / "script.py").write_text(code)
    (folder / "tmp").mkdir()
    kept = {name: x for name, x in os.environ.items() if not name.startswith(SETTINGS)}
    env = kept | {name: str(x) for name, x in settings.items()} | {"TMPDIR": str(folder / "tmp")}
    ran = subprocess.run([sys.executable, script], env=env, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert not list((folder / "tmp").iterdir())
    return ran.stdout.split(), ran.stderr.splitlines()


@pytest.mark.slow
def test_without_any_home_the_caches_are_temporary(tmp_path):
    folders, (said,) = run(tmp_path, NO_ACCOUNT + IMPORTS)
    assert [x.startswith(str(tmp_path / "tmp")) for x in folders] == [True, True]
    assert "a temporary cache is used" in said


@pytest.mark.parametrize(
    "blocked, flags, moved",
    [
        ("home", "", True),
        ("home/.pytensor/numba", "", True),
        ("own", "base_compiledir={}/own/cache", True),
        ("home/.pytensor", "floatX=float64,base_compiledir={}/own", False),
        ("other", "", False),
    ],
)
def test_pytensor_is_moved_only_from_a_folder_that_it_cannot_use(
    blocked, flags, moved, tmp_path, monkeypatch
):
    from bayescr import caches

    (tmp_path / blocked).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / blocked).write_text("a file")
    flags = flags.format(tmp_path)
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path / "home"), "PYTENSOR_FLAGS": flags})
    monkeypatch.delitem(sys.modules, "pytensor", raising=False)
    caches.for_pytensor()
    assert os.environ["PYTENSOR_FLAGS"].startswith(flags)
    assert (os.environ["PYTENSOR_FLAGS"] != flags) == moved


def test_numba_has_a_cache_where_no_folder_can_be_written_to(tmp_path):
    (tmp_path / "__pycache__").write_text("a file")
    printed, (said,) = run(tmp_path, SQUARE, HOME=tmp_path / "__pycache__")
    assert printed == ["49:0"]
    assert "a temporary cache is used" in said


def test_damaged_code_is_compiled_again_and_kept(tmp_path):
    printed, (said,) = run(tmp_path, SQUARE + DAMAGE, HOME=tmp_path)
    assert printed == ["49:0", "49:0", "49:1", "49:0", "49:1"]
    assert "is damaged" in said
