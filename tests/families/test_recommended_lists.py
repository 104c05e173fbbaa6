"""What the recommendation does with its lists. The populations are simulated."""

import numpy as np
import pandas as pd
import pytest
from examples import idle_table
from recommended_designs import OTHERS, captures, uneven, with_survey
from scipy.stats import chi2_contingency
from support import quietly, table, total

import bayescr as bcr

ENDS = ["estimate", "lower", "upper"]
RNG = np.random.default_rng(2)
A, B, C = RNG.random((3, 2000)) < 0.25
HALF, NEARLY_ALL = RNG.random(2000) < 0.5, RNG.random(2000) < 0.97
DERIVED = {
    "copy": [A, B, A],
    "inside": [A, B, A & HALF],
    "inside, and first": [A & HALF, A, B],
    "either": [A | B, A, B],
    "both": [A, B, A & B],
    "just one": [A, B, A ^ B],
    "some of those seen": [A, B, (A | B) & HALF],
    "two copies": [A, B, A, B],
}


def fitted(lists, **options):
    with quietly():
        return bcr.recommended(captures(np.column_stack(lists)), **options).fit()


def codes(result):
    return {notice.code for notice in result.notices if notice.severity == "warning"}


@pytest.mark.parametrize("kind", DERIVED)
def test_a_derived_list_changes_nothing_but_the_warnings(kind):
    fit = fitted(DERIVED[kind])
    assert codes(fit) == {"redundant_list"}
    assert total(fit)[ENDS].tolist() == pytest.approx(total(fitted([A, B]))[ENDS].tolist())


def test_a_near_copy_loses_no_unit():
    near = (A & NEARLY_ALL) | (HALF & ~NEARLY_ALL)
    fit = fitted([A, B, near])
    assert codes(fit) == {"redundant_list"}
    assert total(fit)["observed"] == (A | B | near).sum()
    assert total(fit)["lower"] < 2000 < total(fit)["upper"]


@pytest.mark.parametrize("third", [C, NEARLY_ALL, np.ones(2000, bool), np.arange(2000) < 3])
def test_a_list_of_its_own_stays_however_large_or_small(third):
    assert "redundant_list" not in codes(fitted([A, B, third]))


def test_one_list_inside_the_other_has_an_interval_and_a_warning():
    with pytest.warns(bcr.EstimationWarning, match="Every unit of 'b' is on 'a'"):
        found = total(bcr.recommended(bcr.Captures.from_totals(200, 40, 40)).fit())
    assert found["upper"] > 1.1 * found["lower"]


@pytest.mark.parametrize("lists", [6, 10, 16])
def test_a_list_of_one_unit_or_a_covariate_of_noise_hardly_moves_it(lists):
    rng = np.random.default_rng(lists)
    on = uneven(rng, 1500, lists) & (rng.random((1500, lists)) < 3 / lists)
    on[:, 1] |= on[:, 0] & (rng.random(1500) < 0.6)
    data, one = captures(on), np.arange(1500) == on.any(axis=1).argmax()
    noisy = bcr.Captures(data.frame.assign(x=rng.integers(20, size=len(data.frame))), data.lists)
    with quietly():
        plain = total(bcr.recommended(data).fit())[ENDS].tolist()
        others = [fitted([*on.T, one]), bcr.recommended(noisy, "x").fit()]
    for other in others:
        assert total(other)[ENDS].tolist() == pytest.approx(plain, rel=0.05)


def test_results_describe_the_lists_as_they_were_recorded(tmp_path):
    data = captures(on := uneven(np.random.default_rng(0), 1000, 9))
    with quietly():
        bcr.recommended(data, priors={"t4": bcr.Prior("Normal")}).fit().save(tmp_path / "fit.nc")
        fit = bcr.load(tmp_path / "fit.nc")
        left_out = bcr.leave_one_list_out(fit)
    assert len(fit.spec.data.lists) == 6 and "t4" in fit.params
    assert fit.completeness()["observed"].tolist() == [*on.sum(axis=0), on.any(axis=1).sum()]
    assert tuple(left_out.index[1:]) == data.lists and left_out["estimate"].notna().all()


def test_an_independent_list_gives_petersens_estimate_against_the_rest():
    assert total(fitted([A, B], independent="t0")).equals(
        total(bcr.DualSystem(captures(np.column_stack([A, B]))).fit())
    )
    fit, rest = fitted([B, A, B & HALF | C], independent="t1"), B | C
    assert total(fit)["estimate"] == pytest.approx(A.sum() * rest.sum() / (A & rest).sum())
    assert list(fit.completeness().index) == ["t0", "t1", "t2", "any"]


def test_several_independent_lists_are_independent_of_each_other():
    fit = fitted([A, B, C, C & HALF], independent=["t0", "t1"])
    with quietly():
        plain = bcr.LogLinear(captures(np.column_stack([A, B, C]))).fit()
    assert total(fit)["estimate"] == pytest.approx(total(plain)["estimate"])


def test_it_holds_whatever_the_other_lists_do():
    rng = np.random.default_rng(0)
    with quietly():
        rows = pd.DataFrame(with_survey(others, rng) for others in [*OTHERS.values()] * 10)
    assert rows["covers"].sum() >= 50 and rows["doubted"].sum() <= 5  # of 60


def test_a_false_claim_of_independence_is_tested_as_by_pearson():
    counts = {"110": 60, "010": 240, "101": 40, "001": 260, "111": 70, "011": 80, "100": 200}
    with pytest.warns(bcr.EstimationWarning, match="'a' does not find the same share") as caught:
        bcr.recommended(table(counts), independent="a").fit()
    pearson = chi2_contingency([[60, 240], [40, 260], [70, 80]]).statistic
    assert f"χ² = {pearson * 749 / 750:.1f} on 2 df" in str(caught[0].message)


def test_a_survey_is_tested_within_what_it_was_sampled_by():
    rng, area = np.random.default_rng(0), np.arange(6000) % 2
    on = rng.random((6000, 3)) < np.where(area, 0.5, 0.1)[:, None]
    with quietly():
        models = [bcr.recommended(captures(on, x), independent="t0") for x in (None, area)]
        assert ["not_independent" in codes(model.fit()) for model in models] == [True, False]


def test_an_unknown_independent_list_is_refused():
    with pytest.raises(bcr.DataError, match="Did you mean 't1'"):
        fitted([A, B], independent="T1")


def test_a_copy_is_found_in_a_small_table():
    assert "redundant_list" in codes(fitted([A[:40], C[:40], A[:40]]))


def test_a_list_that_runs_only_where_another_is_nearly_complete_stays():
    city = np.arange(2000) < 1000
    on = np.column_stack([HALF & city, np.where(city, NEARLY_ALL, A & B), C])
    with quietly():
        assert not bcr.recommended(captures(on, city)).spec.doubts


def test_a_third_list_of_one_unit_leaves_the_estimate_of_two():
    three, two = fitted([A, B, np.arange(2000) == A.argmax()]), fitted([A, B])
    assert total(three)[ENDS].tolist() == pytest.approx(total(two)[ENDS].tolist())


@pytest.mark.parametrize("lists", [[A, A], [A, A, A], [A, A & HALF | (np.arange(2000) == 0)]])
def test_lists_that_are_nearly_one_have_a_warning_and_some_width(lists):
    fit = fitted(lists)
    assert "nested_lists" in codes(fit)
    assert total(fit)["upper"] > 1.05 * total(fit)["lower"]


def test_a_merged_model_names_its_likelihood_and_gives_each_lists_chance():
    on = np.random.default_rng(0).random((3000, 18)) < np.linspace(0.05, 0.2, 18)
    fit = fitted(on.T)
    assert "on the merged lists" in dict(fit.details())["Fit"]
    chances = fit.capture_probabilities().iloc[0]
    assert chances.iloc[:-1].to_numpy() == pytest.approx(on.mean(axis=0), rel=0.1)
    assert fit.capture_probability("t0")["estimate"].iloc[0] == pytest.approx(chances["t0"])


def oversampled(strata, size):
    area = np.arange(strata * size) % strata
    chances = np.linspace([0.06, 0.6], [0.33, 0.15], strata)[area]
    return captures(np.random.default_rng(0).random(chances.shape) < chances, area)


def test_a_survey_that_oversamples_is_exact_in_large_strata_and_doubted_in_small_ones():
    large = oversampled(3, 5000)
    assert total(bcr.recommended(large, independent="t0").fit()).equals(
        total(bcr.DualSystem(large).fit())
    )
    with quietly():
        assert "uneven_survey" in codes(
            bcr.recommended(oversampled(60, 100), independent="t0").fit()
        )


def test_a_survey_must_have_run_everywhere():
    with pytest.raises(bcr.DataError, match="did not run in 'early'"):
        bcr.recommended(idle_table(), independent="c")


def test_groups_with_different_priors_on_the_ratio_keep_their_table():
    with quietly():
        many = bcr.fit_many(bcr.recommended, idle_table(), by="period")
    assert many.table["estimate"].notna().tolist() == [True, True, False]
    assert "sample them" in many.table["message"].iloc[-1]
