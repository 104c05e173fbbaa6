"""The posterior of many rows from few passes is that of the whole likelihood."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayescr as bcr
from bayescr.inference import subsampling
from bayescr.inference.sampling import importance
from bayescr.inference.size import missed

DRAWS = 1000


@pytest.fixture(scope="module")
def data():
    """About 21,000 rows, two dozen of them of a rare kind."""
    rng, size = np.random.default_rng(0), 27_000
    frame = pd.DataFrame({"x": rng.normal(size=size), "half": np.resize(["p", "q"], size)})
    frame["kind"] = np.where(np.arange(size) < 30, "rare", "common")
    frame["a"] = rng.random(size) < expit(0.4 + 0.7 * frame["x"])
    frame["b"] = rng.random(size) < expit(0.3 * frame["x"])
    return bcr.Captures(frame[frame["a"] | frame["b"]], ["a", "b"], strata="half")


@pytest.fixture
def verdicts(monkeypatch):
    """Of each check of the moments. These rows count as too many to draw one by one."""
    found, check = [], subsampling.Probes.accept_moments
    monkeypatch.setattr(missed, "EXACT_UP_TO", 0)
    monkeypatch.setattr(
        subsampling.Probes,
        "accept_moments",
        lambda *given: found.append(check(*given)) or found[-1],
    )
    return found


def without_the_rare(monkeypatch):
    """Makes the sample of rows a bad one, which holds none of the rare kind."""
    chosen = subsampling.chosen

    def common(likelihood, centre, covariance, rows, counts):
        kept, counts = chosen(likelihood, centre, covariance, rows, counts)
        kind = likelihood.covariates[1, rows[kept]]
        return kept[kind < 0.5], counts[kind < 0.5]

    monkeypatch.setattr(subsampling, "chosen", common)


def sample(data, **options):
    model = bcr.Logistic(data, "kind + x", **options)
    return model.sample(DRAWS, chains=1, method="importance", random_seed=1)


def subgroup_moments(posterior):
    """Ours, and by a direct sum at some of the draws."""
    likelihood, cells = posterior.spec.likelihood, posterior.spec.grouping(["kind"]).cells
    ours = missed.MissedUnits(likelihood, posterior.theta, 0).moments(cells)
    odds = likelihood.odds(posterior.theta[::10], cells.row)
    members = (cells.group[:, None] == np.arange(2)) * cells.count[:, None]
    return np.array(ours)[:, ::10], np.array([odds @ members, odds**2 @ members])


@pytest.mark.parametrize("priors", [None, {"N": bcr.Prior("LogNormal", mu=10.2, sigma=0.01)}])
def test_thinned_rows_give_the_density_and_moments_of_all(data, verdicts, monkeypatch, priors):
    drawn, resampled = [], importance._resampled
    monkeypatch.setattr(
        importance, "_resampled", lambda *given: drawn.append(resampled(*given)) or drawn[-1]
    )
    posterior = sample(data, priors=priors)
    assert verdicts == [True]
    (ours,) = (x.moments for x in drawn)
    exact = posterior.spec.likelihood.evaluate(posterior.theta[::5])
    assert ours.value[::5] == pytest.approx(exact.value, abs=0.01)
    assert ours.mean[::5] == pytest.approx(exact.mean, abs=0.01 * exact.mean.std(axis=0).min())
    assert ours.spread[::5] == pytest.approx(exact.spread, rel=1e-3)

    (mean, spread), (true_mean, true_spread) = subgroup_moments(posterior)
    assert verdicts == [True, True]
    assert (np.abs(mean - true_mean) < 0.01 * true_mean.std(axis=0)).all()
    assert spread == pytest.approx(true_spread, rel=1e-3)


def test_a_rare_kind_left_out_is_noticed_and_every_row_is_used(data, verdicts, monkeypatch):
    without_the_rare(monkeypatch)
    posterior = sample(data)
    exact = posterior.spec.likelihood.evaluate(posterior.theta[::5])
    assert posterior.method == "importance"
    assert posterior.expected[::5] == pytest.approx(exact.mean, rel=1e-12)

    ours, direct = subgroup_moments(posterior)
    assert verdicts[-1] is False
    assert ours == pytest.approx(direct, rel=1e-10)
