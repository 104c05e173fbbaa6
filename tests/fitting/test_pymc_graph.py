"""What a PyMC user sees of `to_pymc()`: its picture, its printed priors and its named nodes."""

import pymc as pm
import pytest
from examples import MODELS, four_lists, two_strata

import bayescr as bcr
from bayescr import Prior

ON_N = {"N": Prior.from_median(600, below=1500)}
QUICK = ["loglinear", "idle table", "ranges", "wishart", "unusual priors", "known rates"]
DEFAULTS = {name: MODELS[name] for name in QUICK} | {
    "recommended": lambda: bcr.recommended(two_strata()),
    "recommended with a prior on N": lambda: bcr.recommended(four_lists(), priors=ON_N),
    "flat": lambda: bcr.LogLinear(four_lists(), priors={"a": Prior("Flat")}),
}


@pytest.mark.parametrize("name", DEFAULTS)
def test_every_model_is_drawn_and_prints_its_priors(name):
    model = DEFAULTS[name]().to_pymc()
    picture = pm.model_to_mermaid(model)
    assert all(variable.name in picture for variable in model.basic_RVs)
    assert "<constant>" not in model.str_repr()


def test_a_mixed_group_prints_each_number():
    priors = {"a": Prior("Normal", mu=-1.5, sigma=2), "intercept": Prior("Normal", mu=0.5, sigma=2)}
    priors["a:b"] = Prior("Gamma", alpha=3, beta=7)
    printed = bcr.LogLinear(four_lists(), "a:b", priors=priors).to_pymc().str_repr()
    assert {
        "intercept_mu_a = Data(-1.5)",
        "intercept_mu_b = Data(0.5)",
        "intercept ~ Normal(f(intercept_mu_b, intercept_mu_a), 2)",
        "interaction_beta = Data(7)",
        "interaction ~ Gamma(3, f(interaction_beta))",
    } <= {line.strip() for line in printed.splitlines()}
