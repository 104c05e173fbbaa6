import pytest
from saved_examples import THREE_LISTS
from support import quietly, table

import bayescr as bcr
from bayescr.workflow.analysis.assembly import analyse

QUICK = {"seed": 1, "sampling": {"method": "importance", "draws": 200, "progressbar": False}}


def test_a_model_is_fitted_and_sampled_and_the_posterior_leads():
    analysis = analyse(bcr.DualSystem(bcr.Captures.from_totals(80, 60, 20)), **QUICK)
    fit, posterior = analysis.found.values()
    assert fit.total.estimate == pytest.approx(80 * 60 / 20)
    assert analysis.lead is posterior and posterior.random_seed == 1
    assert (analysis.failures, analysis.warnings) == ({}, ())


def test_a_point_fit_may_fail_only_beside_a_posterior():
    model = bcr.DualSystem(bcr.Captures.from_totals(15, 12, 0))
    with quietly():
        analysis = analyse(model, **QUICK)
    assert [f.is_sampled for f in analysis.found.values()] == [True]
    assert str(analysis.warnings[0]) == analysis.failures["ml"]
    with pytest.raises(bcr.EstimationError):
        analyse(model, seed=1, method="ml")


def test_the_recommended_fit_leads_and_is_not_the_one_that_is_saved():
    data = table(THREE_LISTS)
    analysis = analyse(
        bcr.LogLinear(data), seed=1, method="ml", recommend=bcr.recommended, interval="wald"
    )
    assert [*analysis.found] == ["recommended", "independence, maximum likelihood"]
    expected = bcr.recommended(data).fit().population_size().loc["total"]
    assert analysis.lead.total.tolist() == expected.tolist()
    assert analysis.last.total.interval == "wald"


def test_a_failed_recommendation_is_among_the_warnings():
    def refuse(data):
        raise bcr.EstimationError("Too few.")

    analysis = analyse(bcr.LogLinear(table(THREE_LISTS)), seed=1, method="ml", recommend=refuse)
    assert analysis.lead is analysis.last
    assert str(analysis.warnings[0]) == "There is no recommended estimate. Too few."
