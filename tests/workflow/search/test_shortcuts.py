"""Each shortcut of the average, against the long way round."""

from itertools import compress, product

import numpy as np
import pytest
from scipy.special import softmax
from support import table

import bayescr as bcr
from bayescr.inference.sampling.draws import laplace
from bayescr.inference.target import Target
from bayescr.likelihoods.rows import all_profiles
from bayescr.workflow.search.spaces.base import scaled_priors
from bayescr.workflow.search.spaces.hierarchy import Hierarchy
from bayescr.workflow.search.spaces.loglinear import LogLinearSpace
from bayescr.workflow.search.spaces.quadratic import Quadratic
from bayescr.workflow.search.submodels.kronecker import ColumnSums
from bayescr.workflow.search.visits import visit

SPARSE = {"1000": 50, "0100": 35, "0010": 25, "0001": 30, "1100": 19, "0110": 2, "1110": 1}


def space_of(kinds=(), priors=None, order=3):
    return LogLinearSpace(table(SPARSE), order, kinds, "full", priors)


def test_column_sums_are_the_matrix_product():
    rng, profiles = np.random.default_rng(0), all_profiles(7)
    terms = [profiles[rng.random(7) < 0.4].all(axis=0) for _ in range(100)]
    terms += [profiles.sum(axis=0) ** 2 / 2, -1.0 * profiles[0], 0 * profiles[0]]
    columns = np.kron([[1, 1], [1, 0], [1, 2.5]], np.column_stack(terms))  # three strata
    weights, sums = rng.random((5, len(columns))), ColumnSums(columns, 2**7)
    assert 0 < sums._splits.mean() < 1
    assert sums(weights) == pytest.approx(weights @ columns, rel=1e-12)


def test_quadratic_evidence_is_each_normal_integral():
    rng = np.random.default_rng(0)
    roots, groups = rng.normal(size=(3, 8, 12)), [np.array(x) for x in ([5], [1, 7], [3])]
    quadratic = Quadratic(roots @ roots.swapaxes(1, 2), *rng.normal(size=(2, 3, 8)))
    kept = np.array([[1, 0, 0, 0, 0, 0, 0, 0], [1, 0, 1, 0, 1, 0, 1, 0], [0, 0, 1, 0, 1, 0, 0, 0]])
    direct = np.empty((3, 8))
    for i, column in product(range(3), range(8)):
        chosen = compress(groups, column & np.array([1, 2, 4]))
        own = np.concatenate([np.flatnonzero(kept[i]), *chosen])
        matrix, linear = quadratic.precision[i][np.ix_(own, own)], quadratic.linear[i, own]
        twice = linear @ np.linalg.solve(matrix, linear) - np.linalg.slogdet(matrix)[1]
        direct[i, column] = twice / 2 + quadratic.constant[i, own].sum()
    assert quadratic.log_evidence(kept > 0, groups) == pytest.approx(direct - direct[:, :1])


def test_a_block_allows_exactly_the_hierarchical_models():
    hierarchy = Hierarchy("abcd", 3, ["darroch", "gamma"])
    models, block = hierarchy.every_model(), np.array([7, 0, 11, 2, 10, 6])
    settings, known = all_profiles(len(block)).T, {model.tobytes() for model in models}
    changed = np.repeat(models[:, None], len(settings), axis=1)
    changed[:, :, block] = settings
    expected = [[model.tobytes() in known for model in row] for row in changed]
    assert np.array_equal(hierarchy.allows(models, block, settings), expected)


@pytest.mark.parametrize("prior", [bcr.Prior("Normal", sigma=s) for s in (1, 30)])
@pytest.mark.parametrize("start", ["nothing", "another scale", "far away"])
def test_modes_are_those_of_each_model_alone(prior, start):
    space = space_of(priors={"interaction": prior})
    models = space.every_model()[::16]
    near = space.modes(models, 1).points
    near = {"nothing": None, "another scale": near, "far away": near + 40}[start]
    found = space.modes(models, 2, near)
    for model, normal, evidence in zip(models, found.normals, found.log_evidence, strict=True):
        spec = space.build(model).spec
        target = Target(spec.likelihood, scaled_priors(spec, 2))
        alone = laplace(target, target.start())
        exact = target.derivatives(alone.mode[None]).value[0] + np.linalg.slogdet(alone.factor)[1]
        assert evidence == pytest.approx(exact + len(alone.mode) / 2 * np.log(2 * np.pi), abs=0.03)
        assert np.linalg.norm(np.linalg.solve(alone.factor, normal.mode - alone.mode)) < 0.01


@pytest.mark.parametrize("kinds", [(), ("chao",)])
def test_whether_estimates_exist_is_what_fits_find(kinds):
    space = space_of(kinds)
    models = space.every_model()[::7]
    fitted = space.fit_data(models).reason == ""
    assert 0 < fitted.mean() < 1
    assert np.array_equal(space.has_estimate(models), fitted)


@pytest.mark.parametrize("distortion", [0, 1])
@pytest.mark.slow
def test_walks_follow_the_evidence_whatever_they_propose_from(distortion, monkeypatch):
    space = space_of(["darroch"])
    models, honest = space.every_model(), space.quadratic

    def distorted(models, points, scale):
        """Favours every term, and the more so from a large model."""
        quadratic = honest(models, points, scale)
        error = distortion * (0.5 + 0.2 * models.sum(axis=1, keepdims=True))
        return quadratic._replace(constant=quadratic.constant + error)

    monkeypatch.setattr(space, "quadratic", distorted)
    visits = visit(space, models[0], 1, 20, np.random.default_rng(0))
    weights = softmax(space.modes(models, 1).log_evidence)
    for statistic in (lambda x: x, lambda x: x.sum(axis=1, keepdims=True)):
        by_walker = statistic(visits.models)[visits.which].mean(axis=0)
        error = by_walker.std(axis=0, ddof=1) / np.sqrt(len(by_walker))
        mean = weights @ statistic(models)
        sd = np.sqrt(weights @ (statistic(models) - mean) ** 2)
        assert (error < 0.1 * sd).all()  # or walkers that never mix would pass
        assert (np.abs(by_walker.mean(axis=0) - mean) < 4 * error + 0.002).all()


def test_walks_with_no_term_to_switch():
    found = bcr.search(table({"10": 40, "01": 30, "11": 20}), method="stepwise")
    assert list(found.average(scales=(), random_seed=0).models.index) == ["independence"]


def test_priors_on_many_points_are_those_on_each():
    priors = {
        "a:b": bcr.Prior("StudentT", nu=3),
        "a:c": bcr.Prior("Gamma", alpha=2, beta=1),
        "b:c": bcr.Prior("Uniform", lower=-1, upper=2),
    }
    joint = scaled_priors(space_of(priors=priors).spec, 2)
    points = np.random.default_rng(0).normal(size=(200, len(joint.priors)))
    for function in (joint.theta, joint.log_density):
        assert function(points) == pytest.approx(np.array([*map(function, points)]), rel=1e-14)
