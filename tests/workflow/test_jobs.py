import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import joblib
import pandas as pd
import pytest
from examples import MODELS, four_lists, units
from support import quietly, table

import bayescr as bcr
from bayescr.workflow.jobs import run_jobs


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            # Even without a dashboard, the scheduler would serve its health page on port 8787.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["processes", "dask"])
def workers(request):
    return (
        {"client": request.getfixturevalue("client")} if request.param == "dask" else {"n_jobs": 2}
    )


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_workers(workers):
    fits = partial(
        bcr.fit_many,
        lambda data: bcr.Logistic(data, "age"),
        bcr.datasets.load("register"),
        by="diagnosis",
        method="importance",
        random_seed=1,
    )
    here, there = fits(), fits(**workers)
    pd.testing.assert_frame_equal(here.table, there.table, check_exact=True)
    assert here.size_draws().equals(there.size_draws())
    new = pd.DataFrame({"age": [30]})
    assert here["skin"].capture_probabilities(new).equals(there["skin"].capture_probabilities(new))

    scenario = partial(bcr.alho_population, 300)
    study = partial(bcr.study, scenario, {"classical": bcr.DualSystem}, 6, random_seed=1)
    assert study().replicates.equals(study(**workers).replicates)


@pytest.mark.slow
def test_every_kind_of_model_gives_the_same_answers_on_a_cluster(client):
    """The models travel to the workers as built, and their results travel back."""
    models = [
        *(MODELS[name]() for name in ("ranges", "covariates", "losses", "gaps", "one list")),
        bcr.Logistic(units(100), shared="(1 | kind)"),
        bcr.Logistic(four_lists(), heterogeneity="normal"),
        bcr.LatentClass(four_lists(), 2),
        bcr.recommended(four_lists()),
    ]
    # A job is given only data, so their size says which model it fits.
    jobs = [table({"11": 1 + position}) for position in range(len(models))]

    def fitted(data):
        model = models[int(data.observed) - 1]
        return model.sample(50, method="importance") if model is models[-1] else model.fit("map")

    with quietly():
        here, there = (
            bcr.fit_many(fitted, replicates=jobs, random_seed=1, **workers)
            for workers in ({}, {"client": client})
        )
    assert not there.failed
    pd.testing.assert_frame_equal(here.table, there.table, check_exact=True)
    assert all(here[job].coefficients().equals(there[job].coefficients()) for job in here)


@pytest.mark.slow
def test_jobs_run_in_other_processes_and_keep_their_own_warnings(workers):
    def job(number, seed):
        time.sleep(0.01)
        if number == 3:
            raise ZeroDivisionError("three")
        warnings.warn(f"job {number}", stacklevel=1)
        time.sleep(0.01)
        return os.getpid()

    outcomes = run_jobs(job, range(12), random_seed=1, **workers)
    failed = outcomes.pop(3)
    assert (failed.status, failed.messages) == ("error", ("ZeroDivisionError: three",))
    assert [outcome.message for outcome in outcomes] == [f"job {n}" for n in range(12) if n != 3]
    assert os.getpid() not in {outcome.value for outcome in outcomes}


def pids(tasks=2, **workers):
    return {
        x.value for x in run_jobs(lambda *_: os.getpid(), range(tasks), random_seed=1, **workers)
    }


NESTED = """
import bayescr as bcr

def table(outer, inner):
    def by_sign(data):
        groups = bcr.Captures(data.frame.assign(high=data.frame["x"] > 0), data.lists)
        return bcr.fit_many(bcr.DualSystem, groups, by="high", **inner()).population_size()

    def by_prior(data):
        n_jobs = inner().get("n_jobs", 1)
        rows = bcr.prior_sensitivity(bcr.DualSystem(data), method="importance", n_jobs=n_jobs)
        return rows.iloc[-1:].set_axis(["total"])

    scenario = lambda random_seed: bcr.alho_population(400, "II", random_seed=random_seed)
    found = bcr.study(scenario, {"sign": by_sign, "prior": by_prior}, 2, random_seed=1, **outer)
    assert not found.table["failed"].any()
    return found.table

expected = table({}, dict)
"""
IN_PROCESSES = """
for outer in (1, 2):
    assert table({"n_jobs": outer}, lambda: {"n_jobs": 2}).equals(expected)
"""
ON_THREADS = """
from distributed import Client, get_client

options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
with Client(
    processes=False, n_workers=1, threads_per_worker=2, host="127.0.0.1", protocol="tcp://",
    dashboard_address=None, scheduler_kwargs=options,
) as client:
    for outer in ({}, {"client": client}):
        assert table(outer, lambda: {"client": get_client()}).equals(expected)
    assert table({"client": client}, lambda: {"n_jobs": 2}).equals(expected)
"""


@pytest.mark.slow
@pytest.mark.parametrize("calls", [IN_PROCESSES, ON_THREADS], ids=["processes", "dask threads"])
def test_jobs_within_jobs_give_the_same_table(calls):
    if calls is ON_THREADS:
        pytest.importorskip("distributed")
    # In a process of its own, so that a deadlock fails this test and not the whole run.
    subprocess.run([sys.executable, "-c", NESTED + calls], check=True, timeout=600)


@pytest.mark.slow
def test_only_a_job_in_this_process_hands_its_own_jobs_on(workers):
    (outcome,) = run_jobs(lambda *_: pids(**workers), [0], random_seed=1)
    assert os.getpid() not in outcome.value
    nested = run_jobs(lambda *_: pids(n_jobs=2) == {os.getpid()}, [0, 1], random_seed=1, **workers)
    assert [outcome.value for outcome in nested] == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize(
    "config",
    [
        {"backend": "multiprocessing"},
        {"backend": "threading"},
        {"backend": "sequential"},
        {"require": "sharedmem"},
        {"prefer": "threads"},
    ],
    ids=str,
)
def test_joblibs_settings_change_nothing(config):
    def job(task, seed):
        return bcr.alho_population(100, random_seed=seed).data.observed

    with joblib.parallel_config(**config):
        found = run_jobs(job, range(3), random_seed=1, n_jobs=2)
        assert os.getpid() not in pids(n_jobs=2)
    assert found == run_jobs(job, range(3), random_seed=1)


def test_there_are_no_more_workers_than_tasks(monkeypatch):
    asked = []
    monkeypatch.setattr(joblib, "Parallel", lambda n, *_, **__: asked.append(n) or (lambda _: []))
    pids(3, n_jobs=2_000_000_000)
    assert pids(1, n_jobs=-1) == {os.getpid()}
    assert asked == [3]


def test_a_worker_that_dies_leaves_a_status_for_every_job():
    outcomes = run_jobs(lambda *_: os._exit(1), range(3), random_seed=1, n_jobs=2)
    assert [outcome.status for outcome in outcomes] == ["error"] * 3
    assert "worker died" in outcomes[0].message


def test_a_cluster_takes_no_n_jobs(client):
    with pytest.raises(bcr.DataError, match="Leave out n_jobs"):
        run_jobs(max, [1], random_seed=1, n_jobs=2, client=client)


def test_the_progress_bar_counts_the_jobs_on_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    for terminal, progress, shown in [
        ("1", "Fitting", True),
        ("1", None, False),
        ("0", "x", False),
    ]:
        monkeypatch.setenv("TTY_COMPATIBLE", terminal)
        run_jobs(max, range(3), random_seed=1, progress=progress)
        out, err = capsys.readouterr()
        assert not out
        assert "3/3" in err if shown else not err


INTERRUPTED = """
import sys, time, pathlib
import bayescr as bcr

def slow(data, folder=sys.argv[1]):
    pathlib.Path(folder, "started").touch()
    time.sleep(600)

bcr.fit_many(slow, replicates=[bcr.datasets.load("finland")] * 8, n_jobs=int(sys.argv[2]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
def test_ctrl_c_does_not_wait_for_running_jobs(tmp_path, n_jobs):
    with subprocess.Popen(
        [sys.executable, "-c", INTERRUPTED, tmp_path, n_jobs],
        stderr=subprocess.PIPE,
        # A test run started in the background would pass on its indifference to Ctrl-C.
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            while not (tmp_path / "started").exists():
                assert process.poll() is None
                time.sleep(0.05)
            process.send_signal(signal.SIGINT)
            # The pipe closes only when the workers have gone too.
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()


@pytest.mark.slow
def test_an_interrupt_takes_the_waiting_jobs_off_the_cluster(client, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def job(number, seed):
        (tmp_path / str(number)).touch()
        time.sleep(0.1)

    monkeypatch.setattr("rich.progress.Progress.advance", interrupt)
    # The traceback keeps the futures alive, as it does in a notebook.
    with pytest.raises(KeyboardInterrupt) as kept:  # noqa: F841
        run_jobs(job, range(200), random_seed=1, client=client)
    while any(client.processing().values()):
        time.sleep(0.05)
    assert 0 < len(list(tmp_path.iterdir())) < 100
