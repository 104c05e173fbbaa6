"""Several populations, and the user's own variables, in one PyMC model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from examples import four_lists, two_strata, units
from pymc_draws import evaluate
from support import quietly

import bayescr as bcr

NORTH = bcr.recommended(two_strata())
SOUTH = bcr.Logistic(units(100, strata="kind"), "x")
SMALL = bcr.LogLinear(bcr.Captures.from_totals(60, 50, 20))


def sampled(model, draws=8):
    """Any points will do, with what a sampler would record there."""
    logp, found = evaluate(
        model, lambda size: np.random.default_rng(0).normal(0, 0.3, (draws, size))
    )
    observed = {
        x.name: ((f"{x.name}_cell",) * x.ndim, model.rvs_to_values[x].eval(mode="FAST_COMPILE"))
        for x in model.observed_RVs
    }
    groups = {"sample_stats": {"lp": (("chain", "draw"), logp[None])}, "observed_data": observed}
    return xr.DataTree.from_dict(
        {"posterior": found} | {k: xr.Dataset(x) for k, x in groups.items()}
    )


def summarized(described, idata, *name, **options):
    with quietly():
        return described.summarize(idata, *name, random_seed=1, **options)


@pytest.mark.slow
def test_two_populations_keep_their_own_densities_and_sizes():
    joint = pm.Model(coords={"stratum": ["mine"], "list": ["mine"]})
    assert NORTH.to_pymc("north", joint) is SOUTH.to_pymc(name="south", model=joint) is joint
    assert all("::" in name for name in [*joint.named_vars, *list(joint.coords)[2:]])
    idata, total = sampled(joint), 0
    width = sum(idata.posterior[x.name][0, 0].size for x in joint.free_RVs)
    points = np.random.default_rng(0).normal(0, 0.3, (8, width))
    first, last = slice, lambda size: slice(-size, None)
    for name, described, part in [("north", NORTH, first), ("south", SOUTH, last)]:
        logp, draws = evaluate(described.to_pymc(), lambda size, at=part: points[:, at(size)])
        total += logp
        ours = summarized(described, idata, name)
        theirs = summarized(described, xr.DataTree.from_dict({"posterior": draws}))
        np.testing.assert_allclose(ours.theta, theirs.theta)
        np.testing.assert_allclose(ours.ratio, theirs.ratio)
        np.testing.assert_allclose(ours.expected, theirs.expected)
        assert ours._evidence == "added"
    np.testing.assert_allclose(idata.sample_stats["lp"][0], total)


@pytest.mark.parametrize(
    ("add", "evidence"),
    [
        (lambda model: pm.Data("unused", 3.0), "none"),
        (lambda model: pm.Potential("known", -model["a::expected_N"] / 10), "added"),
        (lambda model: pm.Normal("counts", model["a::expected_N"], 1e9, observed=150.0), "added"),
    ],
)
@pytest.mark.slow
def test_evidence_is_noticed_under_a_prefix(add, evidence):
    with SMALL.to_pymc("a") as model:
        add(model)
    assert summarized(SMALL, sampled(model), "a")._evidence == evidence


def test_a_shared_ratio_scales_both_with_noise_of_their_own():
    with pm.Model("study") as joint:
        pm.LogNormal("xi")
    for name in "ab":
        SMALL.to_pymc(name, joint)
    idata = sampled(joint)
    for name in [x for x in idata.posterior if "::b::" in x]:
        idata.posterior[name].values = idata.posterior[name.replace("::b::", "::a::")].values
    a, b = (summarized(SMALL, idata, f"study::{x}", dependence="study::xi") for x in "ab")
    assert (a.ratio == idata.posterior["study::xi"][0]).all() and (a.ratio == b.ratio).all()
    assert (a.rate == b.rate).all() and (a.missed != b.missed).any()


@pytest.mark.slow
def test_a_parameter_is_shared_by_pm_do():
    joint = SMALL.to_pymc("b", SMALL.to_pymc("a"))
    tied = pm.do(joint, {"b::intercept_probability": joint["a::intercept_probability"]})
    idata = sampled(tied)
    a, b = (summarized(SMALL, idata, name) for name in "ab")
    assert (a.theta == b.theta).all()


def test_an_extension_sees_its_own_population():
    extended = SMALL.extend(lambda graph: pm.Potential("known", -graph["expected_N"]))
    joint = extended.to_pymc("b", extended.to_pymc("a"))
    assert [x.name for x in joint.potentials] == ["a::known", "b::known"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "a"])
def test_the_users_variables_are_kept_and_saved(name, tmp_path):
    described = bcr.LogLinear(four_lists())
    with described.to_pymc(name) as model:
        model.add_coords({"day": pd.date_range("2020-01-01", periods=2), "zone": ["n", "s"]})
        pm.Normal("mine", dims=("day", "zone"))
        pm.Deterministic("N", 2 * model[f"{name}::expected_N" if name else "expected_N"])
        pm.Deterministic(
            "twice",
            2 * model[f"{name}::coefficients" if name else "coefficients"],
            dims=f"{name}::coefficient" if name else "coefficient",
        )
    idata = sampled(model)
    posterior = summarized(described, idata, name)
    posterior.save(tmp_path / "fit.nc")
    for result in (posterior, bcr.load(tmp_path / "fit.nc")):
        draws = result.idata.posterior
        assert set(draws) == {"N", "expected_N", "coefficients", "mine", "your_N", "twice"}
        xr.testing.assert_equal(draws["mine"].drop_vars(["chain", "draw"]), idata.posterior["mine"])
        assert (draws["your_N"].values == idata.posterior["N"].values).all()
        assert (draws["twice"].values == idata.posterior["twice"].values).all()
        assert (draws["N"][0] == result.size_draws()).all()


def test_mistakes_say_what_to_do():
    joint = SMALL.to_pymc("a")
    before = set(joint.named_vars)
    with pytest.raises(bcr.DataError, match="name of its own"):
        SOUTH.to_pymc("a", joint)
    assert set(joint.named_vars) == before
    for name in (None, "b"):
        with pytest.raises(bcr.DataError, match="hold name='a'"):
            SMALL.summarize(sampled(joint), name)
    with pytest.raises(bcr.DataError, match="cannot be a prefix"):
        SMALL.to_pymc(joint)
    with pytest.raises(bcr.DataError, match=r"takes a pm\.Model"):
        SMALL.to_pymc(model=SMALL)
