"""Calls keep working on `recommended` where it has a prior on ξ for few lists, or merges many."""

import numpy as np
import pandas as pd
import pytest
from contract.cases import SAMPLER, close, sound, total_of
from contract.populations import SEED, counted, listed

import bayescr as bcr

pytestmark = pytest.mark.filterwarnings("ignore::bayescr.BayescrWarning")


def unstratified(data):
    if data.times is None:
        return bcr.Captures(data.frame, data.lists)
    return bcr.Captures.from_counts(data.frame, data.times)


@pytest.fixture(scope="module", params=["one list", "two lists"])
def few(request):
    return unstratified(counted() if request.param == "one list" else listed(2, slope=0.7))


@pytest.mark.parametrize("formula", [None, "x"])
def test_every_interval_of_the_default_fit_includes_the_ratio(few, formula):
    model = bcr.recommended(few, formula)
    fit, plain = model.fit(), model.fit("ml")
    for options in ({"interval": "profile"}, {"interval": "bootstrap", "replicates": 60}):
        seed = {"random_seed": SEED} if "replicates" in options else {}
        found = sound(fit.population_size(0.9, **options, **seed)).loc["total"]
        close(found[["lower", "upper"]], total_of(fit)[["lower", "upper"]], 0.15)
    assert fit.aic == pytest.approx(plain.aic, abs=0.1)


def test_default_fits_are_tested_by_their_maximum_likelihood(few):
    models = bcr.recommended(few), bcr.recommended(few, "x")
    with pytest.warns(bcr.EstimationWarning, match="maximum-likelihood fits"):
        found = bcr.likelihood_ratio_test(*(model.fit() for model in models))
    close(found, bcr.likelihood_ratio_test(*(model.fit("ml") for model in models)))


def many_lists(lists):
    on = np.random.default_rng(SEED).random((400, lists)) < 0.15
    frame = pd.DataFrame(on[on.any(axis=1)].astype(int), columns=list("abcdefghijkl"[:lists]))
    return bcr.Captures(frame, list(frame))


def test_a_mode_of_merged_lists_is_checked_by_its_posterior():
    fit = bcr.recommended(many_lists(12)).fit()
    with pytest.warns(bcr.EstimationWarning, match="of the posterior"):
        checked = bcr.predictive_check(fit, replicates=50, random_seed=SEED)
    close(checked[["observed", "expected"]].sum(), [fit.data.observed] * 2)


@pytest.mark.parametrize("change", ["merged", "dropped"])
@pytest.mark.slow
def test_changed_lists_are_reported_beside_the_original_ones(change, tmp_path):
    data = many_lists(7 if change == "merged" else 3)
    if change == "dropped":
        frame = data.frame.assign(copy=data.frame["a"] | data.frame["b"])
        data = bcr.Captures(frame, list(frame))
    advised, plain = bcr.recommended(data).sample(**SAMPLER), bcr.Logistic(data).fit()
    assert advised.spec.data.lists != data.lists
    page = bcr.report([plain, advised], tmp_path / "r.html", search=False).read_text("utf-8")
    assert page.count("Not computed") == 1  # the search
    other = bcr.Logistic(data.subset(np.arange(len(data.frame)) > 9)).fit()
    with pytest.raises(bcr.DataError, match="different data"):
        bcr.report([other, advised], tmp_path / "r.html")
