"""Whether posterior draws can be trusted."""

import numpy as np
import pandas as pd

from bayescr.notices import Notice
from bayescr.results.protocols import Drawn

_LARGEST_R_HAT = 1.01
_LARGEST_COEFFICIENT_R_HAT = 1.05  # the worst of many is high by chance more often
LEAST_ESS = 400


def measure(posterior: Drawn) -> pd.Series:
    """For draws from Markov chains."""
    from arviz_stats.base import array_stats

    size = posterior.size_draws().reshape(posterior.chains, -1).astype(float)
    thetas = posterior.thetas()[:, : len(posterior.spec.names)].T.reshape(-1, *size.shape)
    comparable = posterior.chains > 1
    labelled = comparable and not posterior.spec.latent_classes
    with np.errstate(all="ignore"):  # every draw of N may be the number observed
        found = pd.Series(
            {
                "r_hat": array_stats.rhat(size) if comparable else np.nan,
                "ess_bulk": array_stats.ess(size, method="bulk"),
                "ess_tail": array_stats.ess(size, method="tail", prob=(0.05, 0.95)),
                "r_hat_coefficients": array_stats.rhat(thetas).max() if labelled else np.nan,
                "divergences": np.sum(posterior.statistics.get("diverging", 0)),
            },
            dtype=float,
        )
    return found.drop("divergences") if posterior.method == "hmc" else found


def in_words(found: pd.Series) -> str:
    if found.get("pareto_k") == -np.inf:
        return "exact and independent, so that no weights were needed"
    if "pareto_k" in found:
        return f"Pareto k {found['pareto_k']:.2f}, effective size {found['ess']:,.0f}"
    divergences = f", {found['divergences']:.0f} divergences" if "divergences" in found else ""
    return (
        f"R-hat of N {found['r_hat']:.3f}, effective size {found['ess_bulk']:,.0f} (bulk) and "
        f"{found['ess_tail']:,.0f} (tail){divergences}"
    )


def complaints(found: pd.Series) -> list[Notice]:
    """What is wrong with the draws, and what to do about it."""
    problems = []
    if found.get("divergences", 0):
        problems.append(
            Notice(
                "divergences",
                f"NUTS had {found['divergences']:.0f} divergent transitions, so it may have missed "
                "part of the posterior.",
                "Sample again with target_accept=0.99, or with firmer priors.",
            )
        )
    if "r_hat" in found and (
        found["r_hat"] > _LARGEST_R_HAT or found["r_hat_coefficients"] > _LARGEST_COEFFICIENT_R_HAT
    ):
        worst = found["r_hat_coefficients"]
        others = "" if np.isnan(worst) else f" and up to {worst:.3f} for the coefficients"
        problems.append(
            Notice(
                "chains_disagree",
                f"The chains disagree: R-hat is {found['r_hat']:.3f} for N{others}.",
                "Raise draws= and tune=.",
            )
        )
    if (least := found.filter(like="ess").min()) < LEAST_ESS:
        problems.append(
            Notice(
                "few_draws",
                f"The effective sample size of N is only {least:,.0f}, too few for stable limits "
                f"({LEAST_ESS} are wanted).",
                "Raise draws=.",
            )
        )
    return problems
