import numpy as np
import pytest
from support import exact_posterior, quietly, total

import bayescr as bcr
from bayescr import Prior
from bayescr.workflow.sensitivity.reweighting import Reweighter, can_reweight

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.EstimationWarning")

TWO = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 12))
QUICK = {"method": "importance", "random_seed": 1}
LIMITS = ["lower", "estimate", "upper"]


def test_reweighted_rows_are_the_exact_posteriors():
    shapes, sizes = [0.5, 2, 4], [None, Prior.from_median(300, below=450)]
    grid = {"intercept": [Prior("Beta", alpha=a, beta=a) for a in shapes], "N": sizes}
    found = bcr.prior_sensitivity(TWO, grid=grid, draws=5000, **QUICK)
    assert found["method"].tolist() == ["importance"] + ["reweighted"] * 5
    assert found["intercept.alpha"].tolist() == np.repeat(shapes, 2).tolist()
    for (_, row), prior in zip(found.iterrows(), sizes * 3, strict=True):
        on_size = {"log_prior": prior.to_scipy().logpdf} if prior else {}
        size, chance = exact_posterior(
            60, 50, 12, a=row["intercept.alpha"], largest=20_000, **on_size
        )
        exact = size[np.searchsorted(chance.cumsum(), [0.025, 0.5, 0.975])]
        assert row[LIMITS].tolist() == pytest.approx(exact, rel=0.025)
        assert row["se"] == pytest.approx(np.cov(size, aweights=chance) ** 0.5, rel=0.06)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "sd[interactions]": Prior("Gamma", alpha=2, beta=8),
            "darroch": Prior("Normal", mu=0.7, sigma=0.3),
        },
        {"dependence": Prior("LogStudentT", nu=4, mu=-0.5, sigma=0.3)},
        {"N": Prior.from_median(600, below=1000)},
        {"darroch": Prior("Laplace", mu=0.4, b=0.3, upper=1)},
    ],
)
@pytest.mark.slow
def test_reweighting_agrees_with_refitting(changes):
    own = {
        "darroch": Prior("Normal", mu=0.4, sigma=0.4),
        "sd[interactions]": Prior("Gamma", alpha=2, beta=4),
        "dependence": Prior("LogNormal", mu=0.3, sigma=0.6),
    }
    model = bcr.recommended(bcr.datasets.load("hepatitis_a"), priors=own)
    posterior = model.sample(2000, **QUICK)
    row = bcr.prior_sensitivity(posterior, {"other": changes}, reweight=True, **QUICK).loc["other"]
    refitted = total(
        model.with_priors(own | changes).sample(2000, method="importance", random_seed=2)
    )
    assert row["method"] == "reweighted"
    columns = [*LIMITS, "se"]
    assert row[columns].tolist() == pytest.approx(refitted[columns].tolist(), rel=0.07)
    assert row[columns].tolist() != pytest.approx(total(posterior)[columns].tolist(), rel=0.07)


@pytest.mark.parametrize("key", ["slope", "indicator", "doctor:age"])
def test_priors_on_scaled_and_exchangeable_coefficients_are_reweighted(key):
    data = bcr.datasets.load("register")
    model = bcr.Logistic(data.subset(np.arange(len(data.frame)) % 12 == 0), "age + diagnosis")
    changes = {key: Prior("Normal", sigma=0.02 if ":" in key else 0.85)}
    row = bcr.prior_sensitivity(
        model.sample(3000, **QUICK), {1: changes}, reweight=True, **QUICK
    ).loc[1]
    refitted = total(model.with_priors(changes).sample(3000, **QUICK))
    assert row["method"] == "reweighted"
    assert row[LIMITS].tolist() == pytest.approx(refitted[LIMITS].tolist(), rel=0.05)


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ({}, {"intercept": Prior("Beta", alpha=200, beta=200)}),  # far from the draws
        ({}, {"intercept": Prior("Flat")}),
        ({}, {"N": Prior("Uniform", lower=0, upper=300)}),  # a fit warns of this bound
        ({"N": Prior("Uniform", lower=0, upper=300)}, {"N": Prior("Uniform", lower=0, upper=900)}),
        ({"intercept": Prior("Normal", sigma=0.2)}, {"intercept": Prior("Normal", sigma=2)}),
    ],
)
def test_a_row_that_weights_cannot_reach_is_fitted(own, other):
    posterior = TWO.with_priors(own).sample(**QUICK)
    assert Reweighter(posterior, 0.95).under(TWO.with_priors(other).spec).row is None


def test_such_a_row_is_the_fit_itself_with_its_warning():
    bounded = {"N": Prior("Uniform", lower=0, upper=300)}
    found = bcr.prior_sensitivity(TWO, {"own": {}, "bounded": bounded}, reweight=True, **QUICK)
    same = TWO.with_priors(bounded).sample(**QUICK)
    assert found.loc["bounded", LIMITS].tolist() == total(same)[LIMITS].tolist()
    assert found.attrs["warnings"]["bounded"] == tuple(same.warnings)


def test_a_posterior_given_is_its_own_row():
    posterior = TWO.sample(**QUICK)
    row = bcr.prior_sensitivity(posterior, grid={"N": [None]}).iloc[0].to_dict()
    assert row.items() >= (total(posterior).to_dict() | {"method": "importance"}).items()


def test_too_few_draws_are_not_reused():
    with quietly():
        found = bcr.prior_sensitivity(TWO, grid={"a": [None, Prior("Normal")]}, draws=20, **QUICK)
    assert set(found["method"]) == {"importance"} and not found["converged"].any()


def test_other_engines_are_refitted():
    data = bcr.datasets.load("diabetes")
    assert can_reweight(bcr.LogLinear(data).spec)
    nested = {"intercept": Prior("Normal", sigma=Prior("HalfNormal"))}
    assert not can_reweight(bcr.LogLinear(data, priors=nested).spec)
    assert not can_reweight(bcr.LatentClass(data).spec)
    assert not can_reweight(bcr.LogLinear(data).extend(lambda graph: None).spec)


def test_draws_under_a_conflict_are_not_reweighted():
    """A heavier tail would move N from 1,000 to near 170, where there is no draw."""
    narrow = {"mu": np.log(1000), "sigma": 0.02}
    model = bcr.LogLinear(bcr.Captures.from_totals(60, 50, 20))
    posterior = model.with_priors({"N": Prior("LogNormal", **narrow)}).sample(**QUICK)
    heavier = model.with_priors({"N": Prior("LogStudentT", nu=7, **narrow)})
    assert Reweighter(posterior, 0.95).under(heavier.spec).row is None
