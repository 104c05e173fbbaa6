import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import shared_file

import bayescr as bcr
from bayescr.data.simulated import discs, ntd_means, ntd_population


def farms_of(stratum, square_miles, count):
    acres = 640 * square_miles
    return pd.DataFrame(
        {"stratum": [stratum], "min_acres": acres, "max_acres": acres, "farms": count}
    )


def cells_touched(farm):
    """Found without the simulator's geometry, from close points that fill the disc."""
    angles = np.exp(1j * np.linspace(0, 2 * np.pi, 2000))
    points = np.outer(np.linspace(0, np.sqrt(farm.size / np.pi), 6), angles).ravel()
    east, south = np.floor(farm.east + points.real), np.floor(farm.south + points.imag)
    on_map = (np.minimum(east, south) >= 0) & (np.maximum(east, south) < 28)
    return np.unique((28 * south + east)[on_map]).astype(int)


@pytest.mark.parametrize("square_miles", [0.05, 1, 4])
def test_a_disc_touches_as_many_cells_as_steiners_formula_says(square_miles):
    grid = np.full((5, 5), "around")
    grid[2, 2] = "home"
    units = bcr.morehouse_parish(
        grid=grid,
        segments={"home": 0, "around": 24},
        farms=farms_of("home", square_miles, 20_000),
        random_seed=1,
    ).units
    radius = np.sqrt(square_miles / np.pi)
    # With every other cell sampled, only a disc that fits inside its own cell stays out.
    inside = max(1 - 2 * radius, 0) ** 2
    error = np.sqrt(inside * (1 - inside) / len(units))
    assert units["area"].mean() == pytest.approx(1 - inside, abs=4 * error)
    corners = np.indices((5, 5)).reshape(2, -1).T
    touched = discs.touches(units[["east", "south"]].to_numpy()[:, None], radius, corners).sum(1)
    assert touched.mean() == pytest.approx(
        1 + 4 * radius + square_miles, abs=4 * stats.sem(touched)
    )


@pytest.mark.slow
def test_inclusion_frequencies_match_the_exact_probability_of_each_disc():
    strata = np.repeat([0, 1, 2], [454, 40, 290])
    sizes, sampled = np.array([454, 40, 290]), np.array([50, 5, 20])
    farms = pd.concat([farms_of(13, 0.1, 8), farms_of(20, 4, 8), farms_of(40, 1, 8)])
    excess = []
    for seed in range(150):
        units = bcr.morehouse_parish(farms=farms, random_seed=seed).units
        touched = [np.bincount(strata[cells_touched(f)], minlength=3) for f in units.itertuples()]
        exact = 1 - stats.hypergeom.pmf(0, sizes, touched, sampled).prod(axis=1)
        excess.append((units["area"] - exact).groupby(units["stratum"]).mean())
    # Farms of one parish share segments, so the parishes are the independent draws.
    assert (np.abs(np.mean(excess, axis=0)) < 4 * stats.sem(excess)).all()
    assert stats.sem(excess).max() < 0.03


def test_tract_ratios_match_points_scattered_over_the_disc():
    rng = np.random.default_rng(1)
    points = np.sqrt(rng.random(200_000)) * np.exp(2j * np.pi * rng.random(200_000))
    centre, radius = rng.uniform(-0.5, 1.5, (20, 2)), rng.uniform(0.1, 1.5, 20)
    land = (centre @ [1, 1j])[:, None] + radius[:, None] * points
    counted = ((np.floor(land.real) == 0) & (np.floor(land.imag) == 0)).mean(axis=1)
    assert discs.share_inside(centre, radius, np.zeros(2)) == pytest.approx(counted, abs=0.0045)


def test_the_default_parish_has_the_papers_farms():
    units = bcr.morehouse_parish(random_seed=1).units
    published = pd.read_csv(shared_file("published/abernethy2017_farms.csv"))
    for row in published.itertuples():
        acres = 640 * units.loc[units["stratum"] == row.stratum, "size"]
        assert acres.between(row.min_acres, row.max_acres).sum() == row.farms


def test_a_parish_shows_only_what_a_survey_would_know():
    parish = bcr.morehouse_parish(random_seed=1)
    frame = parish.data.frame
    assert parish.size == 907
    assert not {"u", "east", "south"} & set(frame)
    assert frame.groupby("stratum")["rate"].first().tolist() == [50 / 454, 5 / 40, 20 / 290]
    assert (frame["ratio"].between(0, 1, inclusive="right") == (frame["area"] == 1)).all()
    assert (frame["segment"].notna() == (frame["area"] == 1)).all()
    assert frame["segment"].nunique() <= 75
    assert "SIMULATED" in parish.data.notes[0]
    assert frame.equals(bcr.morehouse_parish(random_seed=1).data.frame)


def test_the_coverage_model_can_be_changed():
    units = bcr.morehouse_parish(
        coverage=lambda farms: np.where(farms["x2"] > 0, 50, -50), random_seed=1
    ).units
    assert (units["census"] == (units["x2"] > 0)).all()


@pytest.mark.parametrize(
    ("model", "shares"), [("I", [0.608, 0.810, 0.503]), ("II", [0.392, 0.276, 0.121])]
)
@pytest.mark.parametrize("hidden", [0, 0.5])
def test_alhos_lists_have_the_shares_in_his_paper(model, shares, hidden):
    units = bcr.alho_population(200_000, model, hidden=hidden, random_seed=1).units
    found = [
        units["first"].mean(),
        units["second"].mean(),
        (units["first"] & units["second"]).mean(),
    ]
    assert found == pytest.approx(shares, abs=0.0045)
    logit = np.log(units["p_first"] / (1 - units["p_first"]))
    assert logit.corr(units["x"]) ** 2 == pytest.approx(1 - hidden, abs=0.01)


def test_the_ntd_means_have_the_published_yearly_totals():
    frame = ntd_means().frame
    observed = [145, 163, 170, 150, 172, 160, 162, 174, 153, 180, 154]
    assert len(frame) == 229
    assert frame.groupby("year")["count"].sum().tolist() == pytest.approx(observed, abs=0.02)


def test_an_ntd_table_counts_the_cases_on_an_operating_list():
    population = ntd_population(random_seed=1)
    units = population.units
    later = (units["R3"] & (units["year"] >= 1992)) | (units["R4"] & (units["year"] >= 1993))
    assert population.data.observed == (units["R1"] | units["R2"] | units["R5"] | later).sum()
    assert population.data.operating.sum(axis=1).tolist() == [3] * 4 + [4] + [5] * 6


@pytest.mark.parametrize(("name", "observed"), [("ntd", 1794), ("morehouse", 734)])
def test_the_bundled_examples_say_that_they_are_simulated(name, observed):
    data = bcr.datasets.load(name)
    assert data.observed == observed
    assert data.notes[0].startswith("SIMULATED")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": [[13, 20], [40]]}, "rows of equal length"),
        ({"segments": {13: 5}}, "each stratum of the map"),
        ({"segments": {13: 5, 20: 41, 40: 1}}, "too few to sample 41"),
        ({"farms": farms_of(31, 1, 5)}, "not on the map"),
        ({"farms": farms_of(13, -1, 5)}, "min_acres"),
        ({"coverage": lambda farms: [1, 2]}, "log odds"),
        ({"random_seed": -1}, "random_seed"),
    ],
)
def test_an_impossible_parish_is_refused(options, message):
    with pytest.raises(bcr.DataError, match=message):
        bcr.morehouse_parish(**options)


@pytest.mark.parametrize("options", [{"model": "III"}, {"model": [(1, 2)]}, {"hidden": 2}])
def test_an_impossible_alho_population_is_refused(options):
    with pytest.raises(bcr.DataError, match=next(iter(options))):
        bcr.alho_population(100, **options)
