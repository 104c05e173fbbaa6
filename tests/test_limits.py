import re
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import table

import bayescr as bcr
from bayescr import limits
from bayescr.cli import main
from bayescr.spec.binning import binned
from bayescr.workflow.jobs import run_jobs

HUGE = 2_000_000_000
TWO = bcr.DualSystem(bcr.Captures.from_totals(600, 500, 200))
THREE = table({"100": 400, "010": 300, "001": 250, "110": 160, "101": 130, "011": 100, "111": 55})


def parish(farms):
    classes = pd.DataFrame({"stratum": [13], "min_acres": 1, "max_acres": 9, "farms": farms})
    return bcr.morehouse_parish(farms=classes, random_seed=1)


def bins(count):
    return binned(bcr.Logistic(bcr.datasets.load("register"), "age").spec, "age", count)


CALLS = {
    "draws of importance": lambda n: TWO.sample(n, method="importance", random_seed=1),
    "chains of importance": lambda n: TWO.sample(4, chains=n, method="importance", random_seed=1),
    "draws of an average": lambda n: bcr.search(THREE).average(draws=n, scales=(), random_seed=1),
    "draws from the priors": lambda n: bcr.prior_predictive(TWO, n, random_seed=1),
    "draws of refits": lambda n: bcr.prior_sensitivity(TWO, {1: {}}, method="importance", draws=n),
    "replicates of a fit": lambda n: TWO.fit().population_size(interval="bootstrap", replicates=n),
    "replicates of a search": lambda n: bcr.search(THREE).bootstrap(n, random_seed=1),
    "replicates of a check": lambda n: bcr.predictive_check(TWO.fit(), replicates=n),
    "size of a population": partial(bcr.alho_population, random_seed=1),
    "farms of a parish": parish,
    "bins of a covariate": bins,
}
SLOW_CALLS = {
    "draws of NUTS": TWO.sample,
    "chains of NUTS": lambda n: TWO.sample(chains=n),
    "tune of NUTS": lambda n: TWO.sample(tune=n),
    "replicates of a study": partial(
        bcr.study, partial(bcr.alho_population, 100), {"a": bcr.DualSystem}
    ),
}


@pytest.fixture(autouse=True)
def machine(monkeypatch):
    def with_memory(size):
        monkeypatch.setattr(limits, "memory", lambda: limits.Memory(size, "this machine's {}"))

    with_memory(16 * 2**30)
    return with_memory


def test_the_limits_are_the_memory_and_a_week():
    limits.check_size("draws", 2**30, 16)
    with pytest.raises(bcr.DataError, match=r"machine's 16.0 GB. Use draws=50000000 or less"):
        limits.check_size("draws", 2**30 + 1, 16)
    limits.check_size("draws", 7 * 86400, 1, 1)
    with pytest.raises(bcr.DataError, match=r"more than a week. Use draws=600 or less"):
        limits.check_size("draws", 7 * 86400 + 1, 1, 1)


@pytest.mark.parametrize("size", [HUGE, np.int64(2**62), 10**30], ids=str)
@pytest.mark.parametrize("name", CALLS | SLOW_CALLS)
def test_an_impossible_size_is_refused_by_its_name(name, size):
    with pytest.raises(bcr.DataError, match=rf"^{name.split()[0]}.*=\d+ needs more memory"):
        (CALLS | SLOW_CALLS)[name](size)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescr.errors.BayescrWarning")
@pytest.mark.parametrize("name", CALLS)
def test_the_suggested_size_works_and_so_does_any_that_fits(name, machine):
    machine(2**22)
    with pytest.raises(bcr.DataError) as refused:
        CALLS[name](HUGE)
    suggested = int(re.search(r"=(\d+) or less", str(refused.value))[1])
    CALLS[name](suggested)

    machine(2**34)
    tracemalloc.start()
    try:
        CALLS[name](5 * suggested)
        machine(tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    CALLS[name](5 * suggested)  # on a machine with just the memory that it took


def test_with_too_many_of_both_the_chains_come_first():
    with pytest.raises(bcr.DataError, match=r"Use chains=\d{3,} or less"):
        TWO.sample(HUGE, chains=HUGE)


def test_spare_cores_are_left_alone():
    sample = partial(TWO.sample, random_seed=1)
    assert (sample(cores=HUGE).size_draws() == sample().size_draws()).all()


def test_more_workers_than_the_memory_holds_are_refused(machine):
    machine(10**8)
    with pytest.raises(bcr.DataError, match="n_jobs=3 needs more memory"):
        run_jobs(max, range(3), random_seed=1, n_jobs=3)


@pytest.mark.parametrize(
    "words",
    [
        "estimate --draws",
        "estimate --sampler importance --draws",
        "estimate --chains",
        "estimate --tune",
        "estimate --interval bootstrap --replicates",
        "search --draws",
        "search --bootstrap",
    ],
)
def test_the_command_names_the_flag_and_a_number_that_fits(words, tmp_path, capsys):
    THREE.frame.to_csv(tmp_path / "three.csv", index=False)
    *_, flag = words = words.split()
    with pytest.raises(SystemExit) as stopped:
        main([*words, str(HUGE), str(tmp_path / "three.csv"), "--count", "count"])
    out, err = capsys.readouterr()
    assert (stopped.value.code, out) == (2, "")
    assert re.fullmatch(rf"Error: {flag} {HUGE} needs .* Use {flag} \d+ or less.\n", err)


@pytest.mark.parametrize(
    "name, command", [("RLIMIT_AS", "ulimit -v"), ("RLIMIT_DATA", "ulimit -d")]
)
def test_a_limit_of_the_process_is_respected_and_named(name, command, monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.undo()
    tight = getattr(resource, name)
    monkeypatch.setattr(resource, "getrlimit", lambda x: (2**28 if x == tight else -1, -1))
    with pytest.raises(bcr.DataError, match=rf"process's limit of 256 MB \({command}\). Use"):
        TWO.sample(10**7, method="importance")


@pytest.mark.parametrize(
    "own, files",
    [
        ("0::/", {"memory.max": 2**28}),
        ("0::/jobs/7", {"memory.max": "max", "jobs/7/memory.max": 2**28}),
        ("0::/jobs/7", {"jobs/memory.max": 2**28, "jobs/7/memory.max": 2**29}),
        ("0::/jobs/7", {"jobs/7/memory.max": 2**28, "jobs/8/memory.max": 2**20}),
        ("5:cpu:/a\n4:memory:/b\n0::/", {"memory/b/memory.limit_in_bytes": 2**28}),
        ("4:memory:/docker/box", {"memory/memory.limit_in_bytes": 2**28}),
        ("4:memory:/docker/box/job", {"memory/job/memory.limit_in_bytes": 2**28}),
    ],
)
def test_the_tightest_cgroup_above_the_process_is_named(own, files, tmp_path, monkeypatch):
    monkeypatch.undo()
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(limits, "_of_machine", limits._of_machine.__wrapped__)
    assert str(limits.memory()) == "this container's limit of 256 MB (cgroup)"


def test_memory_that_runs_out_is_one_message(monkeypatch, capsys):
    monkeypatch.setattr(bcr.Captures, "describe", lambda self: np.empty(2**57))
    with pytest.raises(SystemExit) as stopped:
        main(["describe", "--example", "finland"])
    assert stopped.value.code == 2
    assert re.fullmatch(r"Error: The memory ran out, under this .*\n", capsys.readouterr().err)
