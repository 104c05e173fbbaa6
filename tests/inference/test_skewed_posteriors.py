"""Long tails against walls: empty lists, empty cells and Cholesky factors."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from examples import MODELS
from scipy.special import betaln, gammaln, softmax
from support import assert_follows, effective_size, exact_posterior, nuts_density, quietly, table

import bayescr as bcr
from bayescr import Prior
from bayescr.fitting.point import posterior_target
from bayescr.inference.sampling import importance, nuts

pytestmark = pytest.mark.xdist_group("nuts")
ONE_EMPTY = {"1000": 40, "0100": 30, "0010": 25, "1100": 8, "1010": 6, "0110": 4, "1110": 1}


def weak(data):
    return {"intercept": Prior("Beta", alpha=0.5 / (len(data.lists) - 1), beta=0.5)}


def exact_independent(data):
    """Sizes and their posterior probabilities for independent lists under `weak`."""
    caught = data.counts @ data.frame[list(data.lists)].to_numpy(float)
    size = np.arange(data.observed, 5000)
    log = gammaln(size) - gammaln(size - data.observed + 1)
    log += betaln(caught + 0.5 / (len(caught) - 1), size[:, None] - caught + 0.5).sum(axis=1)
    return size, softmax(log)


def occasions():
    caught = np.random.default_rng(0).random((120, 20)) < np.repeat([0, 0.01, 0.04, 0.05], 5)
    frame = pd.DataFrame(caught[caught.any(axis=1)].astype(int)).add_prefix("t")
    return bcr.Captures(frame, list(frame))


@pytest.mark.parametrize(
    ("family", "data", "method"),
    [
        (bcr.LogLinear, table({f"{key}00": n for key, n in ONE_EMPTY.items()}), "nuts"),
        (bcr.Logistic, occasions(), "importance"),
        (bcr.LogLinear, table(ONE_EMPTY), "importance"),
    ],
)
def test_empty_lists_match_the_exact_sum(family, data, method):
    with quietly():
        posterior = family(data, priors=weak(data)).sample(
            method=method, random_seed=0, progressbar=False
        )
    assert posterior.method == method
    assert not posterior.diagnose().get("divergences", 0)
    assert_follows(posterior.size_draws(), *exact_independent(data), effective_size(posterior))


def test_an_average_copes_with_an_empty_list():
    data = table(ONE_EMPTY)
    with quietly():
        average = bcr.search(data, priors=weak(data)).average(scales=(), random_seed=0)
    assert average.quality["pareto_k"] < 0.7
    assert effective_size(average) > 2000


def test_the_wall_of_an_empty_cell_faces_one_axis():
    cells = {f"{1 << s:08b}": 10 + 5 * s for s in range(8)} | {"11000000": 4, "01100000": 3}
    data = table(cells | {"10100000": 3, "00010001": 2, "11100000": 1})
    model = bcr.LogLinear(data, heterogeneity="darroch", priors=weak(data))
    start = importance.starting_approximation(posterior_target(model.spec))
    # The mean of the cell on all eight lists explodes first, with 28 pairs to one of each list.
    columns = model.spec.likelihood.columns @ model.spec.likelihood.loadings[0]
    slopes = np.abs((columns[-1] - columns[1]) @ start.factor)
    assert slopes[0] > 0.99 * np.linalg.norm(slopes)


@pytest.mark.slow
def test_nuts_and_importance_sampling_share_one_warp_and_its_jacobian():
    target = posterior_target(MODELS["wishart"]().spec)
    start = importance.starting_approximation(target)
    arrays = nuts.inputs(target, start)
    assert start.pieces is not None
    logp = nuts_density(target, start)

    def place(z):
        return start.place(nuts._braked(z, arrays["brake"], np))[0]

    gaps = []
    for z in np.random.default_rng(0).normal(0, [[0.5], [1], [3]], (3, len(start.mode))):
        nudges = 1e-6 * np.eye(len(z))
        stretch = np.linalg.slogdet((place(z + nudges) - place(z - nudges)) / 2e-6)[1]
        value = logp(z)[0]
        gaps.append(value - stretch - importance.log_posterior(target, place(z[None]))[0])
        plain = (start.place(z + nudges)[0] - start.place(z - nudges)[0]) / 2e-6
        assert start.place(z[None])[1] == pytest.approx(np.linalg.slogdet(plain)[1], abs=1e-5)
    assert np.ptp(gaps) < 1e-5


def test_nuts_ignores_an_open_model_and_single_precision(monkeypatch):
    compiled = {}
    with monkeypatch.context() as patch:
        patch.setattr(nuts, "_compiled", compiled)
        with pytensor.config.change_flags(floatX="float32"), pm.Model("study") as mine:
            model = bcr.DualSystem(bcr.Captures.from_totals(3_769_000, 3_053_000, 1_591_000))
            posterior = model.sample(random_seed=0, progressbar=False)
    nuts._compiled.update(compiled)  # later tests need not compile it again
    assert not mine.named_vars
    exact = exact_posterior(3_769_000, 3_053_000, 1_591_000, largest=7_260_000)
    assert_follows(posterior.size_draws(), *exact, effective_size(posterior))
