"""Agreement with VGAM, Rcapture and SparseMSE on real data."""

import re

import numpy as np
import pandas as pd
import pytest
from support import quietly, real_data, references, total

import bayescr as bcr


def vgam_model(entry):
    """Our model for a `vglm` call, and our name for each of its coefficients."""
    call, data = entry["call"], real_data(entry["data"].removesuffix(".csv"))
    lists = re.search(r"cbind\((.*?)\)", call)[1].split(", ")
    frame = data.frame
    data = bcr.Captures(frame[frame[lists].any(axis=1)], lists)
    terms = re.search(r"~ (.*?), posbernoulli", call)[1].replace("^2", " ** 2")
    behavior = "posbernoulli.b" in call or "posbernoulli.tb" in call
    own_intercepts = "posbernoulli.b" not in call and "parallel.t=TRUE" not in call
    if "parallel.t=FALSE" in call:
        model = bcr.Logistic(data, terms)
    else:
        model = bcr.Logistic(data, "1" if own_intercepts else "0", shared=terms, behavior=behavior)

    def ours(name):
        term, _, position = name.partition(":")
        term = re.sub(r"^(sex|age)(\w)$", r"\1[T.\2]", term).replace("^2", " ** 2")
        term = term.replace("(Intercept)", "Intercept")
        if behavior and position == "1":
            return "behavior"
        if not position or not own_intercepts:
            return term
        return f"{lists[int(position) - 1 - behavior]}:{term}"

    return model, ours


@pytest.mark.parametrize("entry", references(lambda id: id.startswith("vgam/")))
def test_vgam(entry):
    model, ours = vgam_model(entry)
    with quietly():
        fit = model.fit()
    r = entry["result"]
    assert fit.params.to_dict() == pytest.approx(
        {ours(k): v for k, v in r["coef"].items()}, abs=1e-5
    )
    assert fit.bse.to_dict() == pytest.approx({ours(k): v for k, v in r["se"].items()}, rel=1e-4)
    assert (fit.llf, fit.aic) == pytest.approx((r["loglik"], r["AIC"]), abs=1e-5)
    assert total(fit)["estimate"] == pytest.approx(r["N.hat"], rel=1e-5)
    assert total(fit)["se"] == pytest.approx(r["SE.N.hat"], rel=1e-4)


def rcapture_model(data, name):
    if name.startswith("["):
        terms = [[data.lists[int(digit) - 1] for digit in term] for term in name[1:-1].split(",")]
        return bcr.LogLinear(data, terms)
    kind = re.search("chao|poisson|darroch|gamma", name.lower())
    return bcr.LogLinear(data, heterogeneity=kind and kind[0], equal_lists=name[1] != "t")


def check_rcapture_fit(entry, name, r):
    """Returns the fit if R's is one to match."""
    model = rcapture_model(real_data(entry["data"].removesuffix(".csv")), name)
    if r["abundance"] > 1e9:
        with pytest.raises(bcr.EstimationError):
            model.fit()
        return None
    with quietly():
        fit = model.fit()
    if "artificial_3" in entry["id"] and re.search("Poisson|Darroch|Gamma", name):
        assert total(fit)["estimate"] == 96  # R stops on the way to this limit
        return None
    assert total(fit)["estimate"] == pytest.approx(r["abundance"], rel=1e-5)
    assert total(fit)["se"] == pytest.approx(r["stderr"], rel=1e-3)
    assert fit.deviance == pytest.approx(r["deviance"], rel=1e-5, abs=1e-5)
    if not ("new_orleans_8" in entry["id"] and "Chao" in name):
        assert fit.df_resid == r["df"]
        assert (fit.aic, fit.bic) == pytest.approx((r["AIC"], r["BIC"]), rel=1e-5)
    return fit


@pytest.mark.parametrize("entry", references(lambda id: id.endswith("/closedp.t")))
def test_rcapture_standard_models(entry):
    for name, r in entry["result"]["models"].items():
        if not name.startswith("Mb"):
            check_rcapture_fit(entry, name, r)


@pytest.mark.slow
@pytest.mark.parametrize("entry", references(lambda id: "closedpCI" in id and "Normal" not in id))
def test_rcapture_profile_limits(entry):
    fit = check_rcapture_fit(entry, entry["id"].split("/")[-1], entry["result"]["poisson"])
    if fit is not None:
        r, ours = entry["result"]["multinomial_profile"], total(fit, interval="profile")
        assert ours["lower"] == pytest.approx(r["infCL"], abs=0.15, rel=1e-5)
        if isinstance(r["supCL"], str):  # ">x": R gave up at ten times its estimate
            assert ours["upper"] > float(r["supCL"][1:])
        else:
            assert ours["upper"] == pytest.approx(r["supCL"], abs=0.15, rel=1e-5)


def sparsemse_model(entry):
    data, name = real_data(entry["data"].removesuffix(".csv")), entry["id"].split("/")[-1]
    pairs = [[data.lists[int(s) - 1] for s in pair] for pair in re.findall(r"c\((\d),(\d)\)", name)]
    return bcr.LogLinear(data, "pairwise" if name == "all_pairs" else pairs)


@pytest.mark.parametrize(
    "entry", references(lambda id: id.startswith("sparsemse") and not re.search("check|step", id))
)
def test_sparsemse_estimates(entry):
    with quietly():
        fit = sparsemse_model(entry).fit()
    r = entry["result"]
    assert total(fit)["estimate"] == pytest.approx(r["estimate"]["point est."], rel=1e-5)
    expected = pd.Series(r["coef"]).rename({"(Intercept)": "Intercept"})
    assert fit.params[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-5)
    assert set(fit.params.index[fit.params == -np.inf]) == set(np.atleast_1d(r["empty_overlaps"]))


def check_verdict(model, code):
    with quietly():
        if code == 0:
            assert np.isfinite(total(model.fit())["estimate"])
        else:
            with pytest.raises(
                bcr.EstimationError, match="infinity" if code == 1 else "identified"
            ):
                model.fit()


@pytest.mark.parametrize("entry", references(lambda id: "checkident" in id))
def test_sparsemse_existence(entry):
    check_verdict(sparsemse_model(entry), entry["result"]["ierr"])


@pytest.mark.parametrize("entry", references(lambda id: "check_extended_MLE" in id))
def test_existence_of_every_hierarchical_model(entry):
    data = real_data(entry["data"].removesuffix(".csv"))
    for name, code in entry["result"]["ierr"].items():
        check_verdict(rcapture_model(data, name), code)
