"""The AIC that summaries print ranks fits of any family."""

import re

import numpy as np
import pytest
from examples import MODELS, idle_table, two_strata, units
from support import quietly

import bayescr as bcr


def printed(model):
    with quietly():
        text = " ".join(model.fit().summary().split())
    value, likelihood = re.search(r"AIC ([\d,.]+), from (.*?), with", text).groups()
    return float(value.replace(",", "")), likelihood


def test_it_is_that_of_the_profiles_given_that_they_were_seen():
    counts = np.array([40, 30, 20])
    direct = -2 * counts @ np.log(counts / counts.sum()) + 2 * 2
    data = bcr.Captures.from_totals(60, 50, 20)
    for family in (bcr.DualSystem, bcr.Logistic, bcr.LogLinear):
        assert printed(family(data))[0] == pytest.approx(direct, abs=0.005)


@pytest.mark.parametrize("data", [lambda: units(lists=3), two_strata, idle_table])
def test_one_model_has_one_aic_as_a_table_and_as_single_units(data):
    data = data()
    table = printed(bcr.LogLinear(data))
    assert printed(bcr.Logistic(data)) == printed(bcr.LogLinear(data, formula="1")) == table


def test_a_pooled_table_agrees_with_pooled_units():
    data = units(lists=3, strata="kind")
    assert printed(bcr.LogLinear(data, pooling="partial")) == printed(
        bcr.Logistic(data, "(1 | kind)")
    )


def test_likelihoods_that_cannot_be_ranked_have_different_names():
    models = [MODELS[x]() for x in ("dual", "ranges", "gaps", "conditional", "one list")]
    models.append(bcr.OneList(models[-1].data, distribution="chao"))
    assert len({printed(model)[1] for model in models}) == len(models)
