from dataclasses import replace
from functools import cache

import pytest
from support import quietly

import bayescr as bcr

load = bcr.datasets.load
MODELS = {
    "dual": lambda: bcr.DualSystem(bcr.Captures.from_totals(80, 60, 20), estimator="chapman"),
    "logistic": lambda: bcr.Logistic(
        load("register").subset(load("register").frame["age"] < 35), "age"
    ),
    "idle lists": lambda: bcr.Logistic(load("ntd"), behavior=True),
    "loglinear": lambda: bcr.LogLinear(load("ntd"), "R1:R2"),
    "rasch": lambda: bcr.Rasch(load("ntd")),
    "known rates": lambda: bcr.AreaFrame(
        load("morehouse"), "log(size)", area="area", rates="rate", size="size"
    ),
    "conditional": lambda: bcr.AreaFrame(load("morehouse"), "x2", area="area", conditional=True),
}


@cache
def _result(name, method):
    """Without the formulas' encoder, as a result that was loaded from a file is."""
    with quietly():
        model = MODELS[name]()
        result = model.fit() if method == "ml" else model.sample(250, method=method, random_seed=1)
    return replace(result, spec=replace(result.spec, encode=None))


@pytest.fixture(params=MODELS)
def any_posterior(request):
    return _result(request.param, "importance")


@pytest.fixture(params=[(name, how) for name in MODELS for how in ("ml", "importance")], ids=str)
def any_result(request):
    return _result(*request.param)
