import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_a_reader_that_leaves_early_costs_no_file(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = ["estimate", "--example", "finland", "--method", "ml", "--save", tmp_path / "fit.nc"]
    subprocess.run([sys.executable, "-m", "bayescr", *command], stdout=writing, check=True)
    os.close(writing)
    assert (tmp_path / "fit.nc").exists()
