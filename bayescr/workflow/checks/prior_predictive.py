"""What the priors expect before the captures are seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr.errors import DataError, check_count, check_level
from bayescr.families.model import Model
from bayescr.inference.costs import evaluation_seconds
from bayescr.inference.seeds import seed_of, stream
from bayescr.inference.size import dependence
from bayescr.inference.size.missed import LARGEST_RATE, MissedUnits
from bayescr.likelihoods.arrays import BLOCK, Floats, Ints, blocks, sum_by
from bayescr.likelihoods.rows import Sample
from bayescr.limits import check_size
from bayescr.priors import Prior
from bayescr.results.result import Result
from bayescr.results.summary import Summary, percent
from bayescr.spec.specification import Specification
from bayescr.spec.tabulation import Tabulation
from bayescr.workflow.refits import specification


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive:
    """Draws from the priors, one in each row of every table.

    Attributes
    ----------
    size : DataFrame
        `N`, and the number `observed`.
    coverage : DataFrame
        The share of N on each list and on any, as in `completeness`.
    tables : DataFrame
        The count in each cell, labelled as in `predictive_check`.
    conditional : bool
        Whether the number observed was held at its real value. `note` says it in words.
    """

    size: pd.DataFrame
    coverage: pd.DataFrame
    tables: pd.DataFrame
    conditional: bool
    note: str
    random_seed: int

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The `median`, `lower` and `upper` of N, of the number observed and of each coverage.

        Parameters
        ----------
        level : float, default 0.95
            The share of the draws between `lower` and `upper`, with equal tails.
        """
        check_level(level)
        draws = pd.concat([self.size, self.coverage.add_prefix("coverage of ")], axis=1)
        table = draws.quantile([0.5, (1 - level) / 2, (1 + level) / 2]).T
        table.attrs = {"level": level, "note": self.note}
        return table.set_axis(["median", "lower", "upper"], axis=1)

    def _summary(self) -> Summary:
        table, sizes = self.summary(), len(self.size.columns)
        text = pd.concat([table[:sizes].map("{:,.0f}".format), table[sizes:].map("{:.1%}".format)])
        heading = f"Median and central {percent(0.95)} of {len(self.size):,} draws"
        return Summary("Prior predictive", [(heading, text), ("How they were drawn", self.note)])

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def prior_predictive(
    model: Model | Result, draws: int = 1000, *, random_seed: int | None = None
) -> PriorPredictive:
    """Draw coverages, N and tables from the priors alone.

    Each draw takes the coefficients θ and the size N from their priors, and a table from the
    model::

        p(table) = ∫ p(table | θ, N)·p(θ)·p(N) dθ dN

    The default prior on N is improper, so it cannot be drawn from. The number observed is then held
    at its real value, and N is what each drawn set of coverages makes of it.

    It assumes the strata and covariates of the observed units.

    Parameters
    ----------
    model : Model or Result
        A model, or a result of one.
    draws : int, default 1000
        The number of draws, each with its own coefficients, N and table.
    random_seed : int, optional
        The same seed gives the same draws.

    Returns
    -------
    PriorPredictive

    References
    ----------
    - Gabry, J., Simpson, D., Vehtari, A., Betancourt, M. and Gelman, A. (2019). Visualization in
      Bayesian workflow. *Journal of the Royal Statistical Society A* 182, 389–402.

    Examples
    --------
    >>> import bayescr as bcr
    >>> model = bcr.DualSystem(bcr.Captures.from_totals(60, 50, 20))
    >>> drawn = bcr.prior_predictive(model, random_seed=1)
    >>> drawn.conditional, drawn.tables.columns.tolist()
    (True, ['a', 'b', 'a & b'])
    """
    spec = specification(model, "prior_predictive")
    spec.check_task("prior_check", "prior_predictive")
    spec.refuse_graph_priors("prior_predictive", "Check the other priors without it")
    check_count("draws", draws)
    seed, on_size = seed_of(random_seed), spec.in_force.on_size
    if on_size is None and (spec.data.counts % 1).any():
        raise DataError("Fractional counts cannot be drawn again. Give the model a prior on N.")
    rng, table = stream(seed, "prior predictive"), Tabulation.of(spec, spec.likelihood)
    kept = len(table.index) + spec.likelihood.n_parameters + 2 * len(spec.data.lists)
    check_size("draws", draws, 16 * kept, evaluation_seconds(table.width))
    likelihood, thetas = table.likelihood, spec.in_force.on_coefficients.draw(draws, rng)
    if (view := likelihood.pooled) is not None:
        thetas = np.hstack([thetas, rng.standard_normal((draws, view.n_effects))])
    observed = np.bincount(likelihood.stratum, likelihood.weights).astype(np.int64)

    ratios = None if spec.on_ratio is None else dependence.draw(spec.on_ratio, draws, rng)

    cells, sizes, on_list = [], [], []
    for part in blocks(draws, likelihood.width, budget=16 * BLOCK):
        batch, ratio = thetas[part], None if ratios is None else ratios[part]
        if on_size is None:
            exposed = np.tile(likelihood.weights.astype(np.intp), (len(batch), 1))
            missed_units = MissedUnits(likelihood, batch, seed_of(rng))
            units = missed_units.by_stratum(likelihood.evaluate(batch))
            sizes.append(observed + (units if ratio is None else units.times(ratio, rng)).missed)
        else:
            odds = likelihood.odds(batch) * (1 if ratio is None else ratio[:, None])
            exposed = _population(likelihood.weights * (1 + odds), on_size, rng)
            sizes.append(sum_by(exposed, likelihood.stratum, likelihood.n_strata))
            if ratio is not None:
                exposed = rng.binomial(exposed, 1 / (1 + odds))
        all_seen = on_size is None or ratio is not None
        sample = likelihood.simulate(batch, exposed, rng, observed=all_seen)
        cells.append(table.count(sample, len(batch)))
        on_list.append(_list_sizes(sample, len(batch)))

    size, counts, data = np.concatenate(sizes), np.concatenate(on_list), spec.data
    within = np.column_stack([size @ data.operating, size.sum(axis=1)])
    return PriorPredictive(
        size=pd.DataFrame({"N": within[:, -1], "observed": counts[:, -1].astype(np.int64)}),
        coverage=pd.DataFrame(
            counts / np.where(within, within, np.nan), None, [*data.lists, "any"]
        ),
        tables=pd.DataFrame(np.concatenate(cells).astype(np.int64), columns=table.index),
        conditional=on_size is None,
        note=_note(spec),
        random_seed=seed,
    )


def _population(shares: Floats, prior: Prior, rng: np.random.Generator) -> Ints:
    """(draws, rows): N from its prior, divided among the rows in these proportions."""
    distribution = prior.to_scipy()
    sizes = distribution.ppf(rng.uniform(distribution.cdf(0.5), 1, len(shares)))
    whole = np.clip(sizes.round(), 1, LARGEST_RATE).astype(np.int64)
    return rng.multinomial(whole, shares / shares.sum(axis=1, keepdims=True))


def _list_sizes(sample: Sample, replicates: int) -> Floats:
    """(replicates, lists + 1): the units on each list, and on any."""
    counts = np.vstack([sample.profile * sample.count, sample.count])
    return sum_by(counts, sample.replicate, replicates).T


def _note(spec: Specification) -> str:
    data, prior = spec.data, spec.in_force.on_size
    note = f"N is drawn from its prior, {prior}, and the number observed follows from it."
    if prior is None:
        note = (
            "The prior on N, proportional to 1/N, is improper, so the draws are conditional on the "
            f"{data.observed:,} units observed. Give a prior on N to draw that number too."
        )
    if data.strata or spec.columns:
        note += " Strata and covariates are those of the observed units."
    return note
