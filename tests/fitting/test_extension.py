"""`extend`, against a direct sum. The evidence is made up."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import beta, gamma, poisson, qmc
from support import assert_follows, effective_size, exact_posterior, quietly, total

import bayescr as bcr
from bayescr.inference.sampling import nuts
from bayescr.workflow.sensitivity import resampling

DATA = bcr.Captures.from_totals(60, 50, 20)
SAMPLER = {"chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.xdist_group("extension")


def log_term(size):
    return -((size - 200) ** 2) / 200


def known(graph):
    pm.Potential("known", log_term(graph["expected_N"]))


def exact(ratio):
    """Sizes and their probabilities, over a quasi-random sample of the plain posterior's rates."""
    sizes, chances = exact_posterior(60, 50, 20, largest=2000)
    levels = qmc.Sobol(4, rng=1).random(2**14).T
    size = sizes[np.searchsorted(chances.cumsum(), levels[0])]
    rate = gamma.ppf(levels[1], size) * ratio
    for level, n in zip(levels[2:], (60, 50), strict=True):
        rate *= beta.ppf(level, size - n + 0.5, n + 0.5)
    missed = np.arange(300)
    logs = poisson.logpmf(missed[:, None], rate) + log_term(90 + rate)
    return 90 + missed, softmax(logsumexp(logs, axis=1))


@pytest.fixture(scope="module")
def posterior():
    with pytest.warns(bcr.SamplingWarning, match="Only NUTS"):
        return bcr.LogLinear(DATA).extend(known).sample(2000, method="importance", **SAMPLER)


@pytest.mark.slow
def test_the_posterior_holds_the_term(posterior):
    assert_follows(posterior.size_draws(), *exact(1), effective_size(posterior))
    assert "Extended with your own terms, by known" in posterior.summary()
    assert bcr.power_scaling(posterior).loc["N", "prior"] < 0.05


@pytest.mark.slow
def test_another_ratio_is_sampled_with_the_evidence(posterior):
    sizes, chances = exact(2)
    median = sizes[np.searchsorted(chances.cumsum(), 0.5)]
    assert bcr.dependence_sensitivity(posterior, 2)["estimate"].item() == pytest.approx(
        median, abs=3
    )


@pytest.mark.slow
def test_a_tipping_point_is_sought_among_refits(posterior, monkeypatch):
    plain = bcr.LogLinear(DATA).fit()  # for which the answer is a closed form

    def sizes_at(_, ratio, level, by):
        return bcr.dependence_sensitivity(plain, ratio**0.5).set_axis(["total"])

    monkeypatch.setattr(resampling, "sizes_at", sizes_at)
    assert bcr.tipping_point(posterior, 90 + 60 * 4) == pytest.approx(16)
    with pytest.raises(bcr.DataError, match="no ratio from 1 to 81"):
        bcr.tipping_point(posterior, 5000)


@pytest.mark.slow
def test_a_saved_posterior_opens_and_cannot_be_refitted(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert total(loaded).equals(total(posterior))
    for call in (bcr.prior_sensitivity, bcr.dependence_sensitivity):
        with pytest.raises(bcr.DataError, match="cannot be refitted"):
            call(loaded)


def test_what_would_leave_out_the_terms_is_refused():
    model = bcr.LogLinear(bcr.datasets.load("hepatitis_a")).extend(known)
    for call in (model.fit, model.simulate, lambda: bcr.leave_one_list_out(model)):
        with pytest.raises(bcr.DataError, match=r"[Ee]xtend"):
            call()
    assert "known" in model.with_priors({"intercept": bcr.Prior("Normal")}).to_pymc().named_vars
    twice = model.extend(lambda graph: pm.Normal("other"))
    assert {"known", "other"} <= twice.to_pymc().named_vars.keys()


@pytest.mark.slow
def test_nuts_takes_the_public_route_if_a_private_part_has_gone(monkeypatch, caplog):
    class Changed:
        def __init__(self, *_):
            raise ImportError

    monkeypatch.setattr(nuts, "_compiled", {})
    monkeypatch.setattr(nuts.compiling, "Compiled", Changed)
    with quietly():
        found = bcr.DualSystem(DATA).sample(**SAMPLER)
    assert "compiled anew" in caplog.text
    assert_follows(found.size_draws(), *exact_posterior(60, 50, 20), effective_size(found))


@pytest.mark.slow
def test_evidence_beyond_the_extension_is_not_dropped_by_a_refit():
    frame = pd.DataFrame({"a": [1, 0, 1] * 2, "b": [0, 1, 1] * 2, "side": [*"nnnsss"]})
    frame["count"] = [40, 30, 20] * 2
    data = bcr.Captures(frame, lists=["a", "b"], count="count", strata="side")
    priors = {
        "dependence": bcr.Prior("LogNormal", mu=0, sigma=0.4),
        "sd[dependence]": bcr.Prior("HalfNormal", sigma=0.5),
    }
    model = bcr.LogLinear(data, priors=priors).extend(lambda graph: None)
    with model.to_pymc() as graph, quietly():
        pm.Normal("south", graph["expected_N_stratum"][1], 10, observed=200)
        found = model.summarize(pm.sample(100, tune=100, quiet=True, **SAMPLER))
    assert "later_departures" in [x.code for x in found.notices]
    for call in (bcr.prior_sensitivity, bcr.dependence_sensitivity):
        with pytest.raises(bcr.DataError, match="cannot re"):
            call(found)
