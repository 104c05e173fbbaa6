"""What is right for each plot: it draws the numbers of its table. No figure is rendered."""

import numpy as np
from contract.cases import DRAWS, LEVEL, LOADED, ML, MODEL, SAMPLER, call, close
from contract.populations import SEED
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import bayescr as bcr
from bayescr import plots

LIMITS = ["estimate", "lower", "upper"]


def draws(values, plot, *arguments, **options):
    """Each value is a coordinate of some line or the height of some bar."""
    ax = Figure().subplots()
    assert plot(*arguments, **options, ax=ax) is ax
    marks = [line.get_xydata() for line in ax.lines]
    marks += [x.get_segments() for x in ax.collections if isinstance(x, LineCollection)]
    marks += [[bar.get_height() for bar in bars] for bars in ax.containers]
    drawn = np.unique(np.concatenate([np.ravel(x) for x in marks]))
    values = np.unique(np.asarray(values, float))
    close(drawn[np.nanargmin(abs(drawn - values[:, None]), axis=1)], values)


@call("plot", ML + DRAWS)
def a_result_draws_its_sizes(c):
    sizes = c.total if c.method == "importance" else c.sizes.drop("total")
    draws(sizes[LIMITS], c.result.plot, level=LEVEL)


@call("plots.posterior", LOADED[1:])
def the_posterior_is_drawn_beside_the_fit(c):
    fit = c.at("ml")
    draws([c.total[LIMITS], fit.total[LIMITS]], plots.posterior, c.result, fit.result, level=LEVEL)


@call("plots.strata", DRAWS)
def strata_are_drawn(c):
    sizes = c.sizes.drop("total")
    draws(sizes[["observed", *LIMITS]], plots.strata, c.result, level=LEVEL)


@call("plots.forest", ML)
def a_comparison_is_drawn(c):
    table = bcr.compare(c.result, c.at("importance").result)
    draws(table[LIMITS], plots.forest, table)


@call("plots.prior_sensitivity", MODEL)
def each_prior_is_drawn(c):
    table = bcr.prior_sensitivity(c.model, {"own": {}}, **SAMPLER)
    draws(table[LIMITS], plots.prior_sensitivity, table)


@call("plots.prior_posterior", DRAWS)
def the_posterior_is_drawn_under_its_prior(c):
    draws(c.total[LIMITS], plots.prior_posterior, c.result, level=LEVEL)


@call("plots.dependence_sensitivity", ML)
def each_ratio_is_drawn(c):
    table = bcr.dependence_sensitivity(c.result, [1, 2])
    draws(table["estimate"], plots.dependence_sensitivity, table)


@call("plots.overlaps", MODEL)
def each_combination_of_lists_is_drawn(c):
    draws(np.unique(c.data.on_list, axis=0, return_counts=True)[1], plots.overlaps, c.model)


@call("plots.rootogram", (*ML, LOADED[1]))
def observed_counts_hang_from_the_expected(c):
    ax = plots.rootogram(c.result, ax=Figure().subplots())
    bars, tops = ax.containers[0], ax.lines[-1].get_ydata()
    observed = np.bincount(c.data.times_seen.clip(max=len(bars)), minlength=len(bars) + 1)[1:]
    close([bar.get_height() ** 2 for bar in bars], observed)
    close([bar.get_y() + bar.get_height() for bar in bars], tops)
    close((tops**2).sum(), c.data.observed, 1e-3)
    assert (abs(tops - np.sqrt(observed)) < 3).all()


@call("plots.cells", ML)
def predicted_cells_are_drawn(c):
    table = bcr.predictive_check(c.result, replicates=20, random_seed=SEED)
    draws(table[["observed", "expected"]], plots.cells, table)


@call("plots.cells:fitted", ML)
def fitted_cells_are_drawn(c):
    ax = plots.cells(c.result, ax=Figure().subplots())
    close(ax.lines[0].get_xdata(), c.result.fitted_cells()["fitted"])


@call("plots.covariate_distribution", ML)
def each_bin_is_drawn(c):
    table = c.result.size_distribution("x", bins=[-2, 0.1, 2]).drop("total")
    values = table[["observed", "estimate", "lower"]]
    draws(values, plots.covariate_distribution, c.result, "x", bins=[-2, 0.1, 2])


@call("plots.capture_probability", (*ML, LOADED[1]))
def the_curve_passes_through_the_units_chances(c):
    ax = plots.capture_probability(c.result, "x", lists="b", ax=Figure().subplots())
    x, chance = ax.lines[0].get_data()
    units = c.result.capture_probability("b")["estimate"].to_numpy()
    assert set(x) == set(c.data.frame["x"])
    for at, height in zip(x, chance, strict=True):
        assert np.isclose(units[c.data.frame["x"] == at], height).any()


@call("plots.selection", (*ML, LOADED[1]))
def each_chance_of_selection_is_drawn(c):
    ax = plots.selection(c.result, "acres", ax=Figure().subplots())
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    close(np.unique(drawn), np.unique(c.result.selection_probabilities()["estimate"]))


@call("plots.pooling", ML)
def pooled_and_separate_sizes_are_drawn(c):
    table = c.result.pooled_and_separate(LEVEL).drop("total")
    draws(table[[*LIMITS, "separate"]], plots.pooling, c.result, level=LEVEL)


@call("plots.trend", ML + DRAWS)
def a_trend_draws_the_sizes_over_its_values(c):
    ax = plots.trend(c.result, level=LEVEL, ax=Figure().subplots())
    close(ax.lines[0].get_ydata(), c.result.population_size(by="x")["estimate"].drop("total"))
