"""Area samples selected by whole segments. The data are simulated."""

import default_coverage as simulated
import numpy as np
import pandas as pd
import pytest
from support import total, wrong_model

import bayescr as bcr

WAYS = [{}, {"conditional": True}, {"rates": "rate"}]


def model(seed=0, sampled=60, **options):
    data = simulated.segments(sampled, 0.1, 150 * sampled, np.random.default_rng(seed))
    return bcr.AreaFrame(data, area="t1", **{"segment": "segment"} | options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*does not fit")
@pytest.mark.parametrize("way", WAYS, ids=str)
def test_the_standard_errors_are_the_spread_of_the_estimates(way):
    fits = [model(seed, **way).fit() for seed in range(120)]
    pairs = np.array(
        [[(*total(f)[["estimate", "se"]],), (f.params.iloc[-1], f.bse.iloc[-1])] for f in fits]
    )
    # The sd of 120 estimates has a relative error of 6.5%.
    assert pairs[:, :, 1].mean(axis=0) == pytest.approx(pairs[:, :, 0].std(axis=0), rel=0.26)
    assert total(model(segment=None, **way).fit())["se"] < 0.75 * pairs[:, 0, 1].mean()


def test_with_two_lists_it_is_the_ratio_estimators_variance():
    fit = model().fit()
    frame = fit.data.frame
    sampled = frame[frame["t1"] == 1].groupby("segment")["t2"].agg(["sum", "size"])
    coverage, chance = (
        sampled["sum"].sum() / sampled["size"].sum(),
        sampled["sum"].sum() / frame["t2"].sum(),
    )
    residuals = (sampled["size"] - sampled["sum"] / coverage) / chance
    variance = (1 - chance) * 60 * residuals.var() * 59 / 57
    assert total(fit)["se"] == pytest.approx(variance**0.5, rel=1e-6)


@pytest.mark.parametrize("way", WAYS[:2], ids=str)
def test_the_posterior_is_as_wide_as_the_point_fit(way):
    fit, posterior = model(**way).fit(), model(**way).sample(method="importance", random_seed=0)
    assert total(posterior)["se"] == pytest.approx(total(fit)["se"], rel=0.08)
    assert posterior.bse.to_numpy() == pytest.approx(fit.bse.to_numpy(), rel=0.08)


def test_what_ignores_the_segments_says_so():
    informed = model(priors={"N": bcr.Prior.from_median(9000, below=20_000)})
    with pytest.warns(bcr.EstimationWarning, match="prior on N, this result treats units"):
        informed.sample(250, method="importance", random_seed=0)
    with pytest.warns(bcr.EstimationWarning, match="profile interval treats units"):
        model().fit().population_size(interval="profile")
    with pytest.warns(bcr.EstimationWarning, match="too few segments"):
        model(sampled=3).fit()


@wrong_model
def test_empty_segments_count_where_the_rate_is_known():
    frame = model().data.frame
    fits = [model(probabilities="rate", empty_segments=x).fit() for x in (None, 0, 90)]
    assert "empty_segments=" in fits[0].assumption
    assert "empty_segments=" not in fits[1].assumption
    sizes = frame["segment"].value_counts()
    # The estimate is nearly the census, plus those that it missed in the sample over the rate.
    missed = frame[frame["t2"] == 0]["segment"].value_counts().reindex(sizes.index, fill_value=0)
    for fit, empty in zip(fits[1:], (0, 90), strict=True):
        se = np.sqrt(0.9 * (60 + empty) * np.append(missed, np.zeros(empty)).var(ddof=1)) / 0.1
        assert total(fit)["se"] == pytest.approx(se, rel=0.05)
    resampled = total(fits[2], interval="bootstrap", replicates=400, random_seed=0)
    assert resampled["se"] == pytest.approx(total(fits[2])["se"], rel=0.2)
    with pytest.raises(bcr.DataError, match="any of the design strata"):
        model(rates="rate", empty_segments={"north": 3})


def test_a_thinly_sampled_stratum_keeps_its_own_share():
    frames = [
        simulated.segments(n, rate, 4000, np.random.default_rng(0)).frame.assign(place=rate)
        for n, rate in [(360, 0.9), (40, 0.1)]
    ]
    frames[1]["segment"] += 1000
    options = {"area": "t1", "conditional": True, "segment": "segment", "design_strata": "place"}
    both = bcr.AreaFrame(bcr.Captures(pd.concat(frames), ["t1", "t2"]), "C(place)", **options)
    alone = bcr.AreaFrame(bcr.Captures(frames[1], ["t1", "t2"]), **options)
    found = both.fit().population_size(by="place").loc[0.1, "se"]
    assert found == pytest.approx(total(alone.fit())["se"], rel=0.03)  # their t factors differ


def test_segments_do_not_hide_a_difference_between_groups():
    rng, segment = np.random.default_rng(0), np.arange(4000) // 20
    kind = rng.integers(2, size=4000)
    on = np.column_stack([segment < 30, rng.random(4000) < np.where(kind, 0.85, 0.5)])
    data = simulated.captures(on, kind=kind, segment=np.where(on[:, 0], segment, np.nan))
    with pytest.warns(bcr.EstimationWarning, match="overlap differently"):
        bcr.AreaFrame(data, area="t1", segment="segment").fit().population_size(by="kind")
