"""The search finds the models, and reports what fitting each alone would."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import quietly, real_data, references, table, total, wrong_model

import bayescr as bcr

FOUR = {
    "1000": 210, "0100": 160, "0010": 120, "0001": 90, "1100": 150, "1010": 30, "1001": 25,
    "0110": 22, "0101": 18, "0011": 45, "1110": 20, "1101": 17, "1011": 12, "0111": 8, "1111": 9,
}  # fmt: skip


def random_table(lists, seed, empty=0.0, strata=1, idle=False):
    rng = np.random.default_rng(seed)
    names = list("abcdefghijkl"[:lists])
    profiles = np.arange(1, 2**lists)[:, None] >> np.arange(lists) & 1
    frames = []
    for stratum in range(strata):
        counts = rng.poisson(60 * 0.35 ** (profiles.sum(axis=1) - 1))
        counts[(rng.random(len(counts)) < empty) & (profiles.sum(axis=1) > 1)] = 0
        frame = pd.DataFrame(profiles, columns=names, dtype=float).assign(n=counts, s=stratum)
        if idle and stratum == 0:
            frame = frame[frame[names[:-1]].any(axis=1)].assign(**{names[-1]: np.nan})
        frames.append(frame)
    return bcr.Captures(pd.concat(frames), names, count="n", strata="s" if strata > 1 else None)


def assert_as_fitted_alone(found, most=40):
    rng = np.random.default_rng(0)
    for name in rng.permutation(found.table.index)[:most]:
        with quietly():
            fit = found.model(name).fit()
        row, alone = found.table.loc[name], total(fit)
        for column in ("observed", "estimate", "se", "lower", "upper"):
            assert row[column] == pytest.approx(alone[column], rel=1e-5, abs=1e-4), (name, column)
        for column in ("aic", "bic", "deviance", "df_resid"):
            assert row[column] == pytest.approx(getattr(fit, column), abs=1e-5), (name, column)
        assert row["boundary"] == (fit.estimate.boundary is not None), name
    for name in rng.permutation(found.excluded.index)[:most]:
        with pytest.raises(bcr.EstimationError):
            found.model(name).fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ({"lists": 3, "empty": 0.4}, {"heterogeneity": ["darroch", "chao"]}),
        ({"lists": 4}, {"heterogeneity": ["poisson", "gamma"]}),
        ({"lists": 4, "empty": 0.5}, {}),
        ({"lists": 4, "empty": 0.3}, {"heterogeneity": "darroch"}),
        ({"lists": 5, "empty": 0.6}, {"max_order": 2}),
        ({"lists": 4, "empty": 0.4, "strata": 3, "idle": True}, {}),
        ({"lists": 3, "empty": 0.3, "strata": 2}, {"invariance": "measurement"}),
        ({"lists": 4, "strata": 2, "idle": True}, {"invariance": "none", "max_order": 2}),
        ({"lists": 4, "empty": 0.3}, {"traits": 2}),
    ],
)
@pytest.mark.parametrize("seed", [0, 1])
def test_every_row_is_what_fit_gives(shape, options, seed):
    with quietly():
        found = bcr.search(random_table(seed=seed, **shape), **options)
    assert_as_fitted_alone(found, most=20)
    assert found.table["bic"].round(5).is_monotonic_increasing


@pytest.mark.parametrize(
    ("lists", "options", "models"),
    [
        (2, {}, 1),
        (3, {}, 8),
        (4, {}, 113),
        (5, {}, 6893),
        (4, {"max_order": 2}, 64),
        (4, {"max_order": 1, "heterogeneity": ["darroch", "gamma"]}, 3),
        (4, {"traits": 2, "overlap": False}, 1 + 7),  # Stirling numbers of the second kind
        (4, {"traits": 3, "overlap": False}, 1 + 7 + 6),
        (4, {"traits": 2}, 1 + 7 + 6 * 3),  # and three groups, any one of which is on both traits
    ],
)
def test_counts_of_models(lists, options, models):
    found = bcr.search(random_table(lists, 0), **options)
    assert len({*found.table.index, *found.excluded.index}) == models


def name_in_r(model):
    lists, terms = model.data.lists, [set(term) for term in model.spec.options["interactions"]]
    terms += [{name} for name in lists]
    highest = [term for term in terms if not any(term < other for other in terms)]
    return frozenset("".join(str(s + 1) for s, x in enumerate(lists) if x in t) for t in highest)


@pytest.mark.parametrize("entry", references(lambda name: name.endswith("closedpMS.t")))
@pytest.mark.parametrize("criterion", ["BIC", "AIC"])
@wrong_model
def test_agrees_with_rcapture(entry, criterion):
    found = bcr.search(real_data(entry["data"].removesuffix(".csv")), criterion=criterion.lower())
    assert len(found.table) + len(found.excluded) == entry["result"]["n_models"]
    theirs = {
        frozenset(name.strip("[]").split(",")): fit
        for name, fit in entry["result"][f"best_{criterion}"].items()
    }
    ours = {name_in_r(found.model(name)): row for name, row in found.table.head(8).iterrows()}
    for name in theirs.keys() - ours.keys():
        lists = found.data.lists
        with pytest.raises(bcr.EstimationError):
            bcr.LogLinear(found.data, [[lists[int(s) - 1] for s in term] for term in name]).fit()
    kept = [name for name in theirs if name in ours]
    assert list(ours)[: len(kept)] == kept
    for name in kept:
        assert ours[name]["estimate"] == pytest.approx(theirs[name]["abundance"], rel=1e-5)
        assert ours[name]["se"] == pytest.approx(theirs[name]["stderr"], rel=1e-3)
        assert ours[name][criterion.lower()] == pytest.approx(theirs[name][criterion], rel=1e-5)


@pytest.mark.parametrize("entry", references(lambda name: name.endswith("/stepwise")))
@wrong_model
def test_p_value_rule_agrees_with_sparsemse(entry):
    found = bcr.search(real_data(entry["data"].removesuffix(".csv")), method="p-value")
    expected = entry["result"]["estimate"]["point est."]
    assert found.table.loc[found.best_name, "estimate"] == pytest.approx(expected, rel=1e-6)
    assert total(found.best.fit())["estimate"] == pytest.approx(expected, rel=1e-6)


def test_models_without_an_estimate_are_set_apart():
    found = bcr.search(table({"100": 50, "010": 35, "001": 25, "110": 9}))
    assert set(found.excluded.index) == {"a:b", "a:b + a:c", "a:b + b:c", "a:b + a:c + b:c"}
    assert "diverges" in found.excluded.loc["a:b", "reason"]
    assert "not identified" in found.excluded.loc["a:b + a:c + b:c", "reason"]
    assert found.table.loc["a:c + b:c", "estimate"] == pytest.approx(119 + 50 * 35 / 9)
    assert "4 have no estimate" in repr(found)
    with pytest.raises(bcr.EstimationError, match="None of the 8 models"):
        bcr.search(table({"100": 50, "010": 35, "001": 25}))


def test_the_table_made_to_break_fitters_gives_no_absurd_estimate():
    found = bcr.search(real_data("artificial_3"))
    assert found.best_name == "independence"
    assert found.table["estimate"].max() == pytest.approx(539.0939, rel=1e-6)  # SparseMSE's


@pytest.mark.parametrize("method", ["stepwise", "stochastic", "p-value"])
def test_other_methods_find_the_two_real_pairs(method):
    found = bcr.search(table(FOUR), method=method)
    assert found.best_name == bcr.search(table(FOUR)).best_name == "a:b + c:d"
    assert found.table.index.is_unique


@wrong_model
def test_stepwise_stops_where_no_neighbour_is_better():
    data = random_table(4, 3, empty=0.3)
    every = bcr.search(data, criterion="aic", max_order=2).table["aic"]
    best = bcr.search(data, criterion="aic", max_order=2, method="stepwise").best_name
    terms = {name: set(name.split(" + ")) - {"independence"} for name in every.index}
    neighbours = [name for name in every.index if len(terms[name] ^ terms[best]) == 1]
    assert every[best] <= every[neighbours].min()


def test_random_walks_get_past_where_steps_stop():
    data = real_data("uk_5")
    assert bcr.search(data, method="stepwise").table["delta"].index[0] != (
        best := bcr.search(data).best_name
    )
    assert bcr.search(data, method="stochastic", random_seed=0).best_name == best


def test_a_dozen_lists():
    rng = np.random.default_rng(0)
    on = rng.random((4000, 12)) < 0.12
    on[:, 1] = rng.random(4000) < np.where(on[:, 0], 0.5, 0.08)
    names = list("abcdefghijkl")
    found = bcr.search(bcr.Captures(pd.DataFrame(on[on.any(axis=1)], columns=names), names))
    assert found.method == "stepwise"
    assert "a:b" in found.best_name.split(" + ")
    assert_as_fitted_alone(found, most=2)


def test_recovers_the_traits_of_the_simulated_ntd_table():
    found = bcr.search(bcr.datasets.load("ntd"), traits=2)
    assert found.best_name == "R1, R2, R4 | R3, R4, R5"
    assert isinstance(found.best, bcr.Rasch)


def test_models_keep_the_priors_that_apply_to_them():
    wide = bcr.Prior("Normal", sigma=3)
    found = bcr.search(table(FOUR), priors={"a:b": wide, "interaction": bcr.Prior("Normal")})
    assert found.best.priors.loc["a:b", "prior"] == str(wide)
    assert not found.model("independence").spec.priors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "dic"}, "not known"),
        ({"method": "greedy"}, "not known"),
        ({"max_order": 0}, "at least 1"),
        ({"heterogeneity": "normal"}, "not known"),
        ({"threshold": 0.1}, "is for method='p-value'"),
        ({"random_seed": 1}, "is for method='stochastic'"),
        ({"overlap": False}, "traits="),
        ({"traits": 2, "max_order": 2}, "log-linear"),
        ({"traits": 4}, "fewer traits"),
        ({"traits": 2, "priors": {"a:b": bcr.Prior("Normal")}}, "differ from model to model"),
        ({"method": "p-value", "max_order": 3}, "pairs"),
        ({"method": "p-value", "threshold": 2}, "between 0 and 1"),
        ({"invariance": "none"}, "compares strata"),
        ({"priors": {"slope": bcr.Prior("Normal")}}, "key 'slope'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.search(table(FOUR), **options)


def test_too_many_models_and_unknown_names():
    with pytest.raises(bcr.DataError, match="too many"):
        bcr.search(random_table(7, 0), method="exhaustive")
    with pytest.raises(bcr.DataError, match=r"Did you mean 'a:b \+ c:d'"):
        bcr.search(table(FOUR)).model("a:b +c:d")


def test_plot_shows_every_model():
    from matplotlib.figure import Figure

    found = bcr.search(table(FOUR))
    for within, expected in [(None, found.table), (5, found.table.query("delta <= 5"))]:
        ax = found.plot(ax=Figure().subplots(), within=within)
        drawn = {tuple(point) for line in ax.lines[1:] for point in line.get_xydata()}
        assert drawn == set(zip(expected["delta"], expected["estimate"], strict=True))


@pytest.mark.slow
def test_loads_neither_pymc_nor_matplotlib():
    code = """
import sys, bayescr as bcr
found = bcr.search(bcr.datasets.load("ntd"), max_order=1)
assert "matplotlib" not in sys.modules
found.average(scales=())
assert not {"pymc", "pytensor"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
