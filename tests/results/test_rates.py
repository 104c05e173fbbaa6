"""Rates, contrasts, completeness by group, and tables as files."""

import csv
from functools import cache

import numpy as np
import pandas as pd
import pytest
from examples import idle_table, units, with_gaps
from openpyxl import load_workbook
from support import CASES, quietly, wrong_model

import bayescr as bcr

PEOPLE = {2021: 400_000, 2022: 410_000}
LIMITS = ["estimate", "se", "lower", "upper"]


@cache
def years():
    return bcr.read_captures(CASES / "two-years.csv", ["a", "b"], count="n", strata="year")


def test_two_years_have_their_rates_and_their_ratio():
    fit = bcr.DualSystem(years()).fit()
    assert fit.rates(PEOPLE)["estimate"].tolist() == pytest.approx([60, 58.537, 59.259], abs=1e-3)
    change = fit.contrast("year", 2022, 2021, denominator=PEOPLE)
    variances = np.array(
        [135 * 80 * 90 * 35 / 45**3, 80 * 60 * 60 * 40 / 20**3]
    )  # Sekar and Deming
    ratio, spread = 400 / 410, np.sqrt(variances.sum()) / 240
    assert change.loc["ratio", ["estimate", "lower", "upper"]].tolist() == pytest.approx(
        ratio * np.exp(1.959964 * spread * np.array([0, -1, 1]))
    )
    assert change.loc["difference", "se"] == pytest.approx(np.sqrt(variances @ [4.1**-2, 4.0**-2]))


@pytest.mark.parametrize(
    "given",
    [
        {"2022": 410_000, "2021": 400_000},
        pd.Series(PEOPLE).rename(float),
        pd.DataFrame({"Year": [2022, 2021], "people": [410_000, 400_000]}),
    ],
)
def test_denominators_are_matched_by_label(given):
    fit = bcr.DualSystem(years()).fit()
    pd.testing.assert_frame_equal(fit.rates(given), fit.rates(PEOPLE))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.rates({2021: 1}), "has no value for '2022'"),
        (lambda x: x.rates(PEOPLE | {2023: 1}), "no observed group: '2023'"),
        (lambda x: x.rates(pd.Series([4, 5])), "has no value for '2021', '2022'"),
        (lambda x: x.rates(PEOPLE | {"2021": 1}), "more than one value for '2021'"),
        (lambda x: x.rates(PEOPLE | {2021: 0}), "positive number for '2021'"),
        (lambda x: x.rates([4, 5]), "numbers by group"),
        (lambda x: x.rates(-1), "denominator= must be a positive"),
        (lambda x: x.rates(1, per=0), "per= must be a positive"),
        (lambda x: x.rates(1, standard=PEOPLE), "not one number"),
        (lambda x: x.rates(PEOPLE, standard=PEOPLE, interval="wald"), "does not apply"),
        (lambda x: x.contrast("year", 2021, 2020), "'2020' is not a group of 'year'"),
        (lambda x: x.contrast("year", 2021, "2021"), "two groups"),
        (lambda x: x.contrast("year", 2021, 2022, per=10), "Give denominator="),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bcr.DataError, match=message):
        call(bcr.DualSystem(years()).fit())


@wrong_model
@pytest.mark.parametrize("way", ["shared coefficients", "gaps", "dependence"])
def test_a_point_fit_has_the_covariance_that_the_draws_show(way):
    data, options = units(12_000, lists=3), {}
    if way == "gaps":
        data, options = with_gaps(data), {"missing": "model"}
    if way == "dependence":
        options = {"priors": {"dependence": bcr.Prior.from_median(1.5, below=3)}}
    model = bcr.Logistic(data, shared="kind", **options)
    results = model.fit("map"), model.sample(2000, method="importance", random_seed=1)
    fitted, drawn = (x.contrast("kind", "u", "v")[LIMITS] for x in results)
    assert (fitted - drawn).drop(columns="se").abs().le(0.25 * drawn["se"], axis=0).all(axis=None)
    people, weights = dict.fromkeys("uvw", 1e5), {"u": 5, "v": 1, "w": 0}
    fitted, drawn = (x.rates(people, by="kind", standard=weights)[LIMITS] for x in results)
    assert (fitted - drawn).abs().le(0.4 * drawn["se"], axis=0).all(axis=None)


@wrong_model
@pytest.mark.parametrize("options", [{}, {"missing": "model"}, {"shared": "(1 | zone)"}], ids=str)
def test_sums_found_in_one_pass_are_those_found_alone(options):
    frame = (with_gaps(units()) if "missing" in options else units()).frame
    data = bcr.Captures(frame.assign(zone=np.arange(len(frame)) % 3), units().lists)
    joint = bcr.Logistic(data, **{"shared": "kind"} | options).fit()._group_sizes(["kind", "zone"])
    weights = np.vstack([np.tile(np.eye(3), 3), np.zeros(9), np.ones(9)]) * np.arange(9)
    alone = np.hstack([joint.moments(row[None])[:5] for row in weights])
    np.testing.assert_allclose(joint.moments(weights)[:5], alone, rtol=1e-9, atol=1e-7)


@cache
def by_age():
    frame = pd.concat(
        [years().frame.assign(age="young"), years().frame.assign(age="old", n=lambda x: x["n"] + 9)]
    )
    return bcr.Captures(frame, ["a", "b"], count="n", strata=["year", "age"])


def test_direct_standardisation_is_the_weighted_sum_of_the_rates():
    fit = bcr.DualSystem(by_age()).fit()
    people = pd.Series(
        {("old", 2021): 1e5, ("old", 2022): 2e5, ("young", 2021): 4e5, ("young", 2022): 3e5}
    )
    people, standard = people.rename_axis(["age", "year"]), {"young": 60, "old": 40}
    crude, found = (
        fit.rates(people, by=["year", "age"]),
        fit.rates(people, by="year", standard=standard),
    )
    assert found.index.tolist() == ["2021", "2022", "total"]
    for year in ("2021", "2022"):
        own = crude.loc[[f"{year}, young", f"{year}, old"]]
        assert found.loc[year, "estimate"] == pytest.approx(own["estimate"] @ [0.6, 0.4])
        assert found.loc[year, "se"] == pytest.approx(np.hypot(*own["se"] * [0.6, 0.4]))
    change = fit.contrast("year", 2022, 2021, denominator=people, standard=standard)
    assert change.loc["ratio", "estimate"] == pytest.approx(
        found["estimate"].iloc[1] / found["estimate"].iloc[0]
    )
    unnamed = people.swaplevel().to_dict()
    assert fit.rates(unnamed, by=["year", "age"], standard=standard).equals(found)
    assert fit.rates(unnamed, by="year", standard=standard).equals(found)
    assert fit.rates(people, standard=standard).equals(found)
    renamed = people.rename_axis(["band", "year"])
    assert fit.rates(renamed, by=["year", "age"]).equals(crude)
    with pytest.raises(bcr.DataError, match="is by 'age', but the groups are by 'year'"):
        fit.rates(people.groupby("age").sum(), by="year")
    with pytest.raises(bcr.DataError, match="standard= has no value for 'old'"):
        fit.rates(people, by="year", standard={"young": 1})


def test_fits_of_each_year_give_what_one_fit_of_both_does():
    many, fit = bcr.fit_many(bcr.DualSystem, years(), by="year"), bcr.DualSystem(years()).fit()
    for call in (
        lambda x: x.rates(PEOPLE),
        lambda x: x.contrast("year", 2022, 2021, denominator=PEOPLE),
        lambda x: x.rates(PEOPLE, standard={2021: 1, 2022: 3}),
        lambda x: x.completeness(by="year"),
        lambda x: x.completeness(),
    ):
        pd.testing.assert_frame_equal(call(many), call(fit), check_dtype=False)
    drawn = bcr.fit_many(bcr.DualSystem, years(), by="year", method="importance", random_seed=1)
    draws = drawn.size_draws(by="year")
    assert drawn.contrast("year", 2022, 2021).loc["ratio", "upper"] == pytest.approx(
        (draws[2022] / draws[2021]).quantile(0.975)
    )


@wrong_model
def test_imputed_copies_add_their_spread_to_a_contrast():
    copies = [units(seed=seed) for seed in range(3)]
    many = bcr.fit_many(lambda x: bcr.Logistic(x, "kind"), imputed=copies)
    each = pd.DataFrame(
        x.contrast("kind", "u", "v").loc["difference", LIMITS] for x in many.results.values()
    )
    pooled, people = many.contrast("kind", "u", "v").loc["difference"], dict.fromkeys("uvw", 1e5)
    crude, weighted = many.rates(people, by="kind"), many.rates(people, by="kind", standard=people)
    assert weighted.loc["total", LIMITS].tolist() == pytest.approx(
        crude.loc["total", LIMITS].tolist(), rel=0.01
    )
    assert pooled["estimate"] == pytest.approx(each["estimate"].mean())
    assert pooled["se"] ** 2 == pytest.approx(
        (each["se"] ** 2).mean() + 4 / 3 * each["estimate"].var()
    )


@wrong_model
def test_a_list_is_measured_only_where_it_operated():
    with quietly():
        many = bcr.fit_many(bcr.LogLinear, idle_table(), by="period")
    for result in (bcr.LogLinear(idle_table(), invariance="none").fit(), many):
        shares, late = (
            result.completeness(by="period"),
            result.population_size(by="period").loc["late"],
        )
        assert ("early", "c") not in shares.index
        for row in (
            shares.loc["late", "c"],
            shares.loc["total", "c"],
            result.completeness().loc["c"],
        ):
            assert row[["estimate", "lower"]].tolist() == pytest.approx(
                [83 / late["estimate"], 83 / late["upper"]]
            )


def labelled(labels, **roles):
    frame = years().frame
    frame["code"] = frame["year"].map(dict(zip([2021, 2022], labels, strict=True)))
    return bcr.Captures(frame, ["a", "b"], count="n", **roles)


@pytest.mark.parametrize(
    "codes", [["A15", "A15.0"], ["250", "250.0"], [pd.Interval(0, 50), pd.Interval(50, 99)]]
)
def test_labels_that_look_alike_or_hold_commas_stay_apart(codes):
    fit, people = (
        bcr.DualSystem(labelled(codes, strata="code")).fit(),
        dict(zip(codes, [1e5, 2e5], strict=True)),
    )
    assert fit.rates(people)["estimate"].tolist() == pytest.approx([240, 120, 160])
    assert fit.contrast("code", *codes, denominator=people).loc[
        "ratio", "estimate"
    ] == pytest.approx(2)
    with pytest.raises(bcr.DataError, match="has no value for"):
        fit.rates({codes[0]: 1e5})


def test_a_contrast_of_groups_that_the_model_leaves_out_is_warned_of():
    frame = pd.DataFrame(
        {"a": [1, 0, 1] * 2, "b": [0, 1, 1] * 2, "n": [100, 100, 400, 270, 270, 30]}
    )
    fit = bcr.DualSystem(
        bcr.Captures(frame.assign(sex=list("fffmmm")), ["a", "b"], count="n")
    ).fit()
    with pytest.warns(bcr.BayescrWarning, match="overlap differently"):
        fit.contrast("sex", "m", "f")
    with pytest.warns(bcr.BayescrWarning, match="overlap differently"):
        fit.rates({"f": 1, "m": 1}, by="sex", standard={"f": 1, "m": 2})


def test_a_share_near_one_has_enough_digits():
    summary = (
        bcr.DualSystem(bcr.Captures.from_totals(4_000_000, 3_950_000, 3_800_000)).fit().summary()
    )
    lower, upper = dict(summary.sections)["Completeness of the lists"].iloc[-1, -1].split(" to ")
    assert lower.startswith("99.8") and lower < upper


def test_a_written_table_keeps_text_as_text(tmp_path):
    labels = ["=1+1", "007", "-2+3", "Åland, N"]
    frame = pd.concat(years().frame.head(3).assign(place=label) for label in labels)
    sizes = (
        bcr.DualSystem(bcr.Captures(frame, ["a", "b"], count="n", strata="place"))
        .fit()
        .population_size()
    )
    sizes.loc["007", "upper"] = np.inf
    sheet = load_workbook(bcr.write_table({"a/b": sizes}, tmp_path / "t.xlsx"))["a b"]
    assert [(x.value, x.data_type) for x in sheet["A"][1:]] == [(x, "s") for x in sizes.index]
    assert [x.value for x in sheet["C"][1:]] == pytest.approx(sizes["estimate"].tolist())
    with bcr.write_table(sizes, tmp_path / "t.csv").open(encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
    assert [row[0] for row in rows] == ["'-2+3", "007", "'=1+1", "Åland, N", "total"]
    assert header[-1] == "level" and rows[1][5] == "inf" and rows[-1][2] == total_of(sizes)
    with pytest.raises(bcr.DataError, match=r"\.csv or \.xlsx"):
        bcr.write_table(sizes, tmp_path / "t.xls")


def total_of(sizes):
    return sizes.loc["total", "estimate"]


@wrong_model
def test_ranges_reach_the_rates_and_the_shares():
    frame = years().frame.astype({"n": str})
    frame.iloc[[1, 5], frame.columns.get_loc("n")] = ["20-60", "40-50"]
    model = bcr.LogLinear(bcr.Captures(frame, ["a", "b"], count="n", strata="year"))
    results = model.fit("map"), model.sample(2000, method="importance", random_seed=1)
    fitted, drawn = (x.contrast("year", 2022, 2021, denominator=PEOPLE) for x in results)
    assert (fitted[LIMITS] - drawn[LIMITS]).abs().le(0.5 * drawn["se"], axis=0).all(axis=None)
    assert fitted["observed"].isna().all()
    size, share = (
        results[0].population_size().loc[2021],
        results[0].completeness(by="year").loc[2021],
    )
    assert share.loc["b", ["lower", "upper"]].tolist() == pytest.approx(
        [40 / size["upper"], 80 / size["lower"]]
    )
    assert share.loc["any", "observed"] == size["observed"]
