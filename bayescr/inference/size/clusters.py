"""Design-based variance of a stratified sample of clusters, for estimates and for draws.

A design stratum of n clusters with the totals t adds n/(n − 1)·Σ (t − mean t)². For the clusters'
scores this gives J, in the sandwich I⁻¹JI⁻¹ with the information I. Draws from the pseudo-posterior
are rescaled to that variance.
"""

import numpy as np
from scipy.special import chdtrc, chdtri

from bayescr.inference.target import Target
from bayescr.likelihoods.arrays import BLOCK, Bools, Floats, Ints, blocks, sum_by, with_total
from bayescr.likelihoods.rows import Cells
from bayescr.likelihoods.views import SurveyView


def between(sums: Floats, design_stratum: Ints, copies: Floats | None = None) -> Floats:
    """From clusters' sums, (k, clusters): terms whose squares add up to their total's variance."""
    copies = np.ones(len(design_stratum)) if copies is None else copies
    size = np.bincount(design_stratum, copies)
    # A stratum of one cluster has no mean to be measured from.
    mean = sum_by(sums * copies, design_stratum, len(size)) / size * (size > 1)
    return (sums - mean[:, design_stratum]) * np.sqrt(
        copies * (size / np.maximum(size - 1, 1))[design_stratum]
    )


def score_variance(survey: SurveyView, theta: Floats) -> Floats:
    roots = between(survey.cluster_scores(theta), survey.design_stratum, survey.copies)
    return roots @ roots.T


def degrees_of_freedom(survey: SurveyView, among: Bools | slice = slice(None)) -> int:
    return max(round(survey.copies[among].sum()) - len(np.unique(survey.design_stratum[among])), 1)


def census_totals(survey: SurveyView, thetas: Floats, cells: Cells) -> Floats:
    """(2, batch, groups + 1): the census's correct records, and the population."""
    totals = np.empty((2, len(thetas), cells.n_groups))
    for part in blocks(len(thetas), len(cells.row), budget=8 * BLOCK):
        correct, matched = survey.rates(thetas[part], cells.row)
        correct = correct * cells.count * cells.value
        totals[:, part] = [
            sum_by(x, cells.group, cells.n_groups) for x in (correct, correct / matched)
        ]
    return with_total(totals)


def to_design(target: Target, points: Floats, rng: np.random.Generator) -> Floats:
    """Draws from the weighted likelihood, stretched about their mode to the design's variance.

    They first get the variance of people weighted but sampled one by one. Then each direction in
    which the clusters vary more is widened, by a variance that is itself drawn: hence t tails,
    for each rate on the degrees of freedom of the clusters that bear on it.
    """
    likelihood, best = target.likelihood, target.maximize(np.median(points, axis=0)[None])
    survey, mode = likelihood.survey, best.point[0]
    assert survey is not None
    theta, root = target.theta(best.point), _power(best.information[0], -0.5)
    basis = target.jacobian(mode) @ root
    counted, alone = (
        basis.T @ likelihood.derivatives(theta, tally).information[0] @ basis
        for tally in (None, survey.reweighted(survey.squared_weights[None]))
    )
    together = basis.T @ score_variance(survey, theta[0]) @ basis
    weighted = _power(np.eye(len(mode)) + alone - counted, 0.5)
    back = np.linalg.inv(weighted)
    axes = np.linalg.eigh(back @ (together - alone) @ back)[1]
    found, least = (np.diag(axes.T @ back @ x @ back @ axes) for x in (together, alone))
    whole = degrees_of_freedom(survey)
    tail = chdtrc(whole, rng.chisquare(whole, (len(points), 1)))
    z = np.linalg.solve(root, (points - mode).T).T @ axes
    apart, bearing = _separate(target, theta, basis)
    into = axes.T @ weighted @ np.linalg.inv(apart).T
    evidence = np.array([_evidence(survey, among) for among in bearing])
    moved = np.empty_like(z)
    for degrees, factor in np.unique(evidence, axis=0):
        own = (evidence == (degrees, factor)).all(axis=1)
        doubt = factor * degrees / chdtri(degrees, tail)
        moved[:, own] = z * np.sqrt(1 + np.maximum(found * doubt - least, 0)) @ into[:, own]
    return mode + moved @ apart.T @ root


def _separate(target: Target, theta: Floats, basis: Floats) -> tuple[Floats, Bools]:
    """Directions in `basis`, as columns, and the clusters that bear on each.

    None mixes rates that the model fits apart, however it codes them: the information is
    block-diagonal in those under any weights, and so are the axes that two weightings share.
    """
    likelihood, survey = target.likelihood, target.likelihood.survey
    assert survey is not None
    weights = survey.squared_weights
    # Irregular numbers, so that no two axes tie and no cluster's score is zero by chance.
    theta = theta + 0.01 * np.sin(1 + np.arange(theta.shape[1]))
    one, other = (
        basis.T @ likelihood.derivatives(theta, survey.reweighted(x[None])).information[0] @ basis
        for x in (weights, weights * (2 + np.sin(np.arange(len(weights)) ** 2)))
    )
    root = _power(one, -0.5)
    apart = root @ np.linalg.eigh(root @ other @ root)[1]
    pulls = np.abs((basis @ apart).T @ survey.cluster_scores(theta[0]))
    return apart, pulls >= 1e-8 * pulls.max(axis=1, keepdims=True)


def _evidence(survey: SurveyView, among: Bools) -> tuple[int, float]:
    """These clusters' degrees of freedom, and what `between` lacks of their own n/(n − 1)."""
    copies = survey.copies[among]
    size, own = (
        np.bincount(survey.design_stratum, survey.copies)[survey.design_stratum[among]],
        copies.sum(),
    )
    given = np.average(size / np.maximum(size - 1, 1), weights=copies)
    return degrees_of_freedom(survey, among), max(own / max(own - 1, 1) / given, 1)


def _power(matrix: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(1e-8) ** power) @ vectors.T
