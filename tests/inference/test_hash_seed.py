"""A seed gives the same draws in every process."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from examples import MODELS
print(MODELS["covariates"]().sample(500, method="importance", random_seed=1).size_draws()[:50])
"""


@pytest.mark.slow
def test_draws_do_not_depend_on_the_hash_seed():
    def printed(seed):
        env = os.environ | {"PYTHONHASHSEED": str(seed), "PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.check_output([sys.executable, "-c", PROGRAM], env=env)

    assert len({printed(seed) for seed in range(4)}) == 1
