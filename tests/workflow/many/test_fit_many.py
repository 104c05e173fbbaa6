from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import assert_follows, exact_posterior

import bayescr as bcr

REGIONS = {"east": (60, 50, 20), "west": (90, 80, 45)}


def regions(totals=REGIONS):
    rows = [
        (region, *cell)
        for region, (n1, n2, both) in totals.items()
        for cell in [(1, 0, n1 - both), (0, 1, n2 - both), (1, 1, both)]
    ]
    frame = pd.DataFrame(rows, columns=["region", "a", "b", "n"])
    return bcr.Captures(frame, ["a", "b"], count="n")


def petersen(n1, n2, both):
    return n1 * n2 / both, n1 * n2 * (n1 - both) * (n2 - both) / both**3


def copies(totals):
    return [bcr.Captures.from_totals(*counts) for counts in totals]


def sampled(data, draws=1000, random_seed=None):
    return bcr.DualSystem(data).sample(draws, method="importance", random_seed=random_seed)


def test_groups_add_their_estimates_and_variances():
    table = bcr.fit_many(bcr.DualSystem, regions(), by="region").table
    estimates, variances = np.array([petersen(*counts) for counts in REGIONS.values()]).T
    assert table.index.tolist() == ["east", "west", "total"]
    assert table["estimate"].tolist() == pytest.approx([*estimates, estimates.sum()])
    assert (table["se"] ** 2).tolist() == pytest.approx([*variances, variances.sum()])
    assert set(table["status"]) == {"ok"}


def test_groups_give_what_one_stratified_fit_gives():
    register = bcr.datasets.load("register")
    frame = register.frame.assign(old=register.frame["age"] > 45)
    data = bcr.Captures(frame, register.lists)
    stratified = bcr.DualSystem(bcr.Captures(frame, register.lists, strata="diagnosis")).fit()
    many = bcr.fit_many(bcr.DualSystem, data, by="diagnosis")
    pd.testing.assert_frame_equal(
        many.population_size(0.8, by="old"), stratified.population_size(0.8, by="old")
    )


def test_the_total_of_posteriors_is_summed_draw_by_draw():
    many = bcr.fit_many(bcr.DualSystem, regions(), by="region", method="importance", random_seed=1)
    draws = many.size_draws()["total"]
    assert (draws == many["east"].size_draws() + many["west"].size_draws()).all()
    assert many.table.loc["total", "upper"] == pytest.approx(np.quantile(draws, 0.975))
    (east, first), (west, second) = (exact_posterior(*x, largest=3000) for x in REGIONS.values())
    exact = signal.convolve(first, second)
    ess = min(result.diagnose()["ess"] for result in many.results.values())
    assert_follows(draws, east[0] + west[0] + np.arange(len(exact)), exact, ess)


def test_identical_groups_get_independent_draws():
    data = regions({"east": (60, 50, 20), "west": (60, 50, 20)})
    many = bcr.fit_many(bcr.DualSystem, data, by="region", method="importance", random_seed=1)
    assert abs(np.corrcoef(many["east"].size_draws(), many["west"].size_draws())[0, 1]) < 0.07


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescr.errors.BayescrWarning")
def test_model_averages_are_summed_and_follow_the_seed_of_the_call():
    profiles = [(1, 1, 1), (1, 1, 0), (1, 0, 1), (1, 0, 0), (0, 1, 1), (0, 1, 0), (0, 0, 1)]
    counts = {"North": [12, 18, 18, 52, 24, 66, 56], "South": [9, 21, 11, 35, 14, 40, 28]}
    rows = [(k, *p, n) for k, x in counts.items() for p, n in zip(profiles, x, strict=True)]
    frame = pd.DataFrame(rows, columns=["region", "gp", "lab", "clinic", "cases"])
    data = bcr.Captures(frame, ["gp", "lab", "clinic"], count="cases")
    run = partial(bcr.fit_many, lambda d: bcr.search(d).average(), data, by="region")
    many = run(random_seed=1)
    assert many.table.loc["North", "estimate"] == pytest.approx(393, rel=0.03)
    draws = many.size_draws()
    assert (draws["total"] == many["North"].size_draws() + many["South"].size_draws()).all()
    assert draws.equals(run(random_seed=1, n_jobs=2).size_draws())
    assert not draws.equals(run(random_seed=2).size_draws())


def test_finished_point_fits_are_summed():
    many = bcr.fit_many(lambda data: bcr.DualSystem(data).fit(), regions(), by="region")
    assert many.table["estimate"].tolist() == pytest.approx([150, 160, 310])


def test_groups_sampled_with_one_seed_are_summed_as_independent():
    data = regions(dict.fromkeys("xyz", (600, 500, 200)))
    many = bcr.fit_many(partial(sampled, random_seed=1), data, by="region")
    se = many.table["se"]
    assert se["total"] == pytest.approx(np.sqrt(3) * se["x"], rel=0.05)
    assert many.size_draws(by="region")["total"].equals(many.size_draws()["total"])


def test_posteriors_of_unequal_length_count_equally():
    def uneven(data):
        return sampled(data, 500 if data.observed == 90 else 2000)

    many = bcr.fit_many(uneven, regions(), by="region", random_seed=1)
    expected = many["east"].size_draws() + many["west"].size_draws()[::4]
    assert (many.size_draws()["total"] == expected).all()
    many = bcr.fit_many(uneven, imputed=copies([(60, 50, 20), (6000, 5000, 2000)]), random_seed=1)
    assert (many.size_draws()["total"] < 9000).mean() == 0.5


def test_unseeded_estimators_follow_the_study_and_not_each_other():
    study = partial(bcr.study, partial(bcr.alho_population, 300), replicates=2, random_seed=1)
    alone, second = study({"b": sampled}), study({"a": sampled, "b": sampled})
    assert alone.table.loc["b"].equals(second.table.loc["b"])
    data = regions()
    assert len({sampled(data).random_seed for _ in range(2)}) == 2  # outside a job, still at random


def test_a_group_without_an_estimate_loses_only_itself_and_the_total():
    data = regions({**REGIONS, "none": (15, 12, 0), "edge": (20, 60, 20), "empty": (0, 0, 0)})
    with pytest.warns(bcr.EstimationWarning, match="No result for 2 of 5.*Warnings from 1 of 5"):
        many = bcr.fit_many(bcr.DualSystem, data, by="region")
    table = many.table
    assert table["status"].to_dict() == {
        "east": "ok",
        "edge": "warning",
        "empty": "bad input",
        "none": "no estimate",
        "west": "ok",
        "total": "no estimate",
    }
    assert "no overlap" in table.loc["none", "message"]
    assert "boundary" in table.loc["edge", "message"]
    assert table.loc["east", "estimate"] == pytest.approx(150)
    assert np.isnan(table.loc["total", "estimate"])
    with pytest.raises(bcr.EstimationError, match="without_failed"):
        many.population_size()
    with pytest.raises(bcr.EstimationError, match="no overlap"):
        many["none"]
    rest = many.without_failed().table.loc["total"]
    assert rest["estimate"] == pytest.approx(150 + 60 + 160)
    assert rest["message"].startswith("Leaves out 'empty', 'none'")
    assert "No result for" in repr(many)


def test_imputed_point_fits_follow_rubins_rules():
    totals = [(60, 50, 20), (64, 52, 26), (57, 48, 15)]  # 90 units in each
    pooled = bcr.fit_many(bcr.DualSystem, imputed=copies(totals)).table.loc["pooled"]
    estimates, variances = np.array([petersen(*counts) for counts in totals]).T
    within, between = variances.mean(), 4 / 3 * estimates.var(ddof=1)
    quantile = stats.t.ppf(0.975, 2 * (1 + within / between) ** 2)
    missed = estimates.mean() - 90
    factor = np.exp(quantile * np.sqrt(np.log(1 + (within + between) / missed**2)))
    assert pooled[["estimate", "se", "lower", "upper"]].tolist() == pytest.approx(
        [90 + missed, np.sqrt(within + between), 90 + missed / factor, 90 + missed * factor]
    )


def test_identical_copies_pool_to_the_single_fit():
    many = bcr.fit_many(bcr.DualSystem, imputed=copies([(60, 50, 20)] * 3))
    pd.testing.assert_frame_equal(many.population_size(), many[0].population_size())


def test_imputed_posteriors_pool_to_their_mixture():
    totals = [(60, 50, 20), (60, 50, 30)]
    many = bcr.fit_many(bcr.DualSystem, imputed=copies(totals), method="importance", random_seed=1)
    mixture = np.zeros(3000)
    for size, probability in (exact_posterior(*counts, largest=3000) for counts in totals):
        mixture[size.astype(int)] += probability / 2
    ess = sum(result.diagnose()["ess"] for result in many.results.values())
    assert_follows(many.size_draws()["total"], np.arange(3000), mixture, ess)
    assert many.table.loc["pooled", "observed"] == 80


def test_each_set_of_priors_gives_its_own_posterior():
    shapes = {"default": 0.5, "firm": 5}
    priors = {"default": None, "firm": {"intercept": bcr.Prior("Beta", alpha=5, beta=5)}}
    model = bcr.DualSystem(bcr.Captures.from_totals(30, 25, 3))
    with pytest.warns(bcr.EstimationWarning, match="1 of 2 fits .'firm'"):
        many = bcr.fit_many(model, priors=priors, method="importance", random_seed=1, draws=500)
    assert many.table.index.tolist() == ["default", "firm"]
    for label, a in shapes.items():
        exact = exact_posterior(30, 25, 3, a, largest=100_000)
        assert len(many[label].size_draws()) == 2000
        assert_follows(many[label].size_draws(), *exact, many[label].diagnose()["ess"])
    with pytest.raises(bcr.DataError, match="not combined"):
        many.population_size()


def test_replicates_keep_their_labels_and_results():
    data = {("small", 1): bcr.Captures.from_totals(60, 50, 20), ("large", 2): regions()}
    many = bcr.fit_many(partial(bcr.Logistic, formula="1"), replicates=data)
    assert many.table["estimate"].to_dict() == pytest.approx({("small", 1): 150, ("large", 2): 300})
    assert many["large", 2].data.observed == 215


def test_the_seed_that_was_chosen_reproduces_the_fits():
    run = partial(bcr.fit_many, bcr.DualSystem, regions(), by="region", method="importance")
    first = run()
    assert first.table.equals(run(random_seed=first.random_seed).table)
    assert not first.table.equals(run(random_seed=first.random_seed + 1).table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": None}, "exactly one"),
        ({"priors": [None]}, "exactly one"),
        ({"by": "regoin"}, "Did you mean 'region'"),
        ({"by": "a"}, "covariates or strata"),
        ({"data": None}, "needs the data"),
        ({"by": None, "imputed": [regions()] * 2}, "Leave out data="),
        ({"by": None, "data": None, "imputed": [regions()]}, "two or more"),
        ({"by": None, "data": None, "replicates": 5}, "several Captures"),
        ({"by": None, "priors": [None]}, "does not use priors"),
        ({"by": None, "priors": [None, {"slop": bcr.Prior("Normal")}], "method": "map"}, "slop"),
        ({"model": bcr.DualSystem(regions())}, "function that builds"),
        ({"model": lambda data: data}, "returned Captures. Return a model, or the result"),
        ({"model": sampled, "method": "ml"}, "would ignore method=."),
        ({"model": sampled, "method": "nuts", "draws": 9}, "would ignore method=, draws="),
        ({"model": sampled, "draws": 9}, "inside a function that returns a result"),
        ({"model": sampled, "by": None, "priors": [None], "method": "map"}, "not yet fitted"),
        (
            {"model": lambda data: sampled(data) if data.observed > 90 else bcr.DualSystem(data)},
            "point fits for 'east' and posteriors for the rest",
        ),
        ({"model": lambda data: bcr.Logistic(data, "age")}, "every time.*age"),
        ({"draws": 100}, "no use for 'draws'"),
        ({"method": "importance", "drows": 100}, "drows"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"client": "cluster"}, "distributed.Client"),
    ],
)
def test_a_mistaken_call_is_refused(options, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.fit_many(**{"model": bcr.DualSystem, "data": regions(), "by": "region", **options})
