"""Which prior each coefficient gets, and N."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr.distributions import DISTRIBUTIONS
from bayescr.errors import DataError, listing, suggestion
from bayescr.inference.priors.blocks import Block, Correlated, Sticks, Wishart
from bayescr.inference.priors.joint import CoefficientPriors
from bayescr.likelihoods.arrays import Bools, Floats
from bayescr.priors import Prior
from bayescr.spec.coefficients import Coefficient

DEPENDENCE, DEPARTURES = "dependence", "sd[dependence]"
_POSITIVE = {
    "sd": "a standard deviation",
    "unit_sd": "a standard deviation",
    "shift": "a shift",
    "stick": "it",
    "concentration": "α",
}
_USE_POSITIVE = "Use one such as HalfNormal, Exponential or Gamma, or truncate it with lower=0."


def size_key(stratum: Any) -> str:
    return f"N[{stratum}]"


def check_ratio(prior: Prior) -> Prior:
    if prior.to_scipy().support()[0] < 0:
        raise DataError(
            f"A ratio is positive, and {prior} is not. Try Prior.from_median(1, below=2)."
        )
    return prior


def as_given(priors: Mapping[str, Any] | None) -> dict[str, Prior | None]:
    """None stands for no prior of the model's own under that key."""
    if priors is not None and not isinstance(priors, Mapping):
        raise DataError("priors= takes a dict, such as {'slope': Prior('Normal', sigma=0.5)}.")
    return {key: x if x is None else Prior.of(x) for key, x in (priors or {}).items()}


def without_removed(given: Mapping[str, Prior | None]) -> dict[str, Prior]:
    """Without ξ, groups have nothing to depart from."""
    gone = DEPARTURES if given.get(DEPENDENCE, True) is None else None
    return {key: prior for key, prior in given.items() if prior is not None and key != gone}


@dataclass(frozen=True, eq=False)
class PriorsInForce:
    """The prior of every coefficient, and of N."""

    coefficients: Sequence[Coefficient]
    on_coefficients: CoefficientPriors
    keys: Sequence[str | None]  # the user's key that each prior came from
    on_size: Prior | None
    exchangeable: Bools  # correlated with others, so that no category is special
    on_ratio: Prior | None  # ξ
    on_departures: Prior | None  # the standard deviation of groups' log ξ
    has_size: bool = True  # False if N follows from the coefficients, and so takes no prior
    on_strata: Mapping[int, Prior] = field(default_factory=dict)  # on their sizes, by position
    strata: Any = ()  # their labels

    @classmethod
    def resolve(
        cls,
        coefficients: Sequence[Coefficient],
        asked: Mapping[str, Prior | None],
        observed: float,
        covariance: Floats | None = None,
        has_size: bool = True,
        strata: Any = (),
    ) -> Self:
        """A coefficient's name comes first, then its list (for an intercept), then its group."""
        choices, given = list(map(_keys_of, coefficients)), without_removed(asked)
        valid = list(
            dict.fromkeys(["N", *(k[-1] for k in choices), *(x for k in choices for x in k)])
        )
        # A list or a coefficient of that name keeps the key.
        on_ratio = None if DEPENDENCE in valid else given.get(DEPENDENCE)
        on_departures = None if DEPARTURES in valid else given.get(DEPARTURES)
        sized = {}
        if has_size and any(str(key).startswith("N[") for key in asked):
            sized = {key: at for at, key in enumerate(map(size_key, strata)) if key not in valid}
        valid[1:1] = DEPENDENCE, DEPARTURES
        valid = [*valid, *sized] if has_size else valid[3:]
        for unknown in asked.keys() - valid:
            raise DataError(
                f"priors= has the key '{unknown}', which this model does not."
                f"{suggestion(unknown, valid)} The keys are {listing(valid, 40)}."
            )
        # "N" always means the population size, even if a list has that name.
        keys = [next((k for k in options if k in given and k != "N"), None) for options in choices]
        priors = [
            c.default_prior if key is None else given[key]
            for c, key in zip(coefficients, keys, strict=True)
        ]
        for coefficient, key, prior in zip(coefficients, keys, priors, strict=True):
            _check_suits(coefficient, key, prior)
        # A prior given by name is per unit of the covariate; θ is per standard deviation.
        multipliers = [
            c.spread if key == c.name else 1.0 for c, key in zip(coefficients, keys, strict=True)
        ]
        joint = [
            key in (None, c.group) and prior.distribution == "Normal" and prior["mu"] == 0
            for c, key, prior in zip(coefficients, keys, priors, strict=True)
        ]
        blocks, mixed = (
            _matrices(coefficients, priors) + _sticks(coefficients),
            np.zeros(len(priors), bool),
        )
        if (root := _mixing(covariance, joint)) is not None:
            blocks, mixed = [*blocks, Correlated(root)], np.count_nonzero(root, axis=0) > 1
        on_coefficients = CoefficientPriors(
            priors, multipliers, blocks, [c.group == "unit_sd" for c in coefficients], keys
        )
        on_strata = {at: given[key] for key, at in sized.items() if key in given}
        alone = {DEPENDENCE: on_ratio, DEPARTURES: on_departures}
        for key, own in (alone | {x: given.get(x) for x in ("N", *sized)}).items():
            if own is not None and own._hyperpriors:
                raise DataError(
                    f"The prior '{key}' is on one number, so its parameters take no priors. Use "
                    "one with longer tails, such as a StudentT or LogStudentT."
                )
        if "N" in given:
            check_size_prior("N", given["N"], observed)
            if on_strata:
                raise DataError(
                    "Priors on both N and a stratum's size would count the same belief twice, and "
                    "neither would hold. Keep one kind; every stratum may have its own."
                )
        if on_ratio is not None:
            check_ratio(on_ratio)
        if on_departures is not None:
            _check_departures(on_departures, on_ratio)
        on_size = given.get("N")
        return cls(
            coefficients,
            on_coefficients,
            keys,
            on_size,
            mixed,
            on_ratio,
            on_departures,
            has_size,
            on_strata,
            strata,
        )

    @property
    def size_bounds(self) -> tuple[float, float]:
        """The smallest and largest N that its prior allows."""
        lower, upper = (0, math.inf) if self.on_size is None else self.on_size._support
        return max(lower, 0), upper

    @property
    def valid_keys(self) -> set[str]:
        own = (key for c in self.coefficients for key in _keys_of(c))
        return {"N", DEPENDENCE, DEPARTURES, *own, *map(size_key, self.strata)}

    def table(self) -> pd.DataFrame:
        """Each prior with the scale that it is on."""
        rows = {}
        for c, key, prior, mixed in zip(
            self.coefficients,
            self.keys,
            self.on_coefficients.priors,
            self.exchangeable,
            strict=True,
        ):
            scale = c.scale
            if c.group == "intercept":
                on_probability = DISTRIBUTIONS[prior.distribution].on_probability
                scale = ("probability " if on_probability else "logit ") + scale
            elif c.group == "slope":
                per = "unit" if key == c.name else f"standard deviation ({c.spread:.3g})"
                scale = f"{c.link} per {per}{scale}"
            if mixed:
                scale += "; exchangeable over categories"
            rows[c.name] = (
                c.group,
                str(prior),
                scale.strip(),
                "default" if key is None else "given",
            )
        size = (
            ("proportional to 1/N", "default") if self.on_size is None else (self.on_size, "given")
        )
        if self.on_ratio is not None:
            scale = "ξ, the units missed for each one that the model expects"
            rows[DEPENDENCE] = (DEPENDENCE, str(self.on_ratio), scale, "given")
        if self.on_departures is not None:
            scale = "standard deviation of a group's log ξ about the common one"
            rows[DEPARTURES] = (DEPENDENCE, str(self.on_departures), scale, "given")
        for at, prior in self.on_strata.items():
            rows[size_key(self.strata[at])] = ("N", str(prior), "units in that stratum", "given")
        if self.on_strata and len(self.on_strata) < len(self.strata):
            rows["N "] = ("N", str(size[0]), "units in each other stratum", "default")
        elif self.has_size and not self.on_strata:
            rows["N "] = ("N", str(size[0]), "units in all", size[1])
        table = pd.DataFrame.from_dict(rows, "index", columns=["group", "prior", "scale", "source"])
        return table.rename({"N ": "N"})

    def lines(self) -> list[str]:
        """The table, with coefficients that share a prior and a scale on one line."""
        return [
            f"{listing(rows.index, 4, quote=False)} ~ {prior}, {scale}"
            for (prior, scale), rows in self.table().groupby(["prior", "scale"], sort=False)
        ]


def _keys_of(c: Coefficient) -> list[str]:
    return [c.name, *([c.owner] if c.owner and c.group == "intercept" else []), c.group]


def _mixing(covariance: Floats | None, joint: Sequence[bool]) -> Floats | None:
    """The root of the covariance of the `joint` coefficients. The others keep their own priors."""
    if covariance is None:
        return None
    mixing = np.eye(len(joint))
    values, vectors = np.linalg.eigh(np.where(np.outer(joint, joint), covariance, mixing))
    change = (vectors * np.sqrt(values)) @ vectors.T - mixing
    change[np.abs(change) < 1e-10] = 0
    return mixing + change if change.any() else None


def _check_suits(coefficient: Coefficient, key: str | None, prior: Prior) -> None:
    if prior.distribution == "Wishart":
        if key != "gamma":
            raise DataError(
                "A Wishart prior is for the whole Γ of a Rasch model: give it as 'gamma'."
            )
        return
    on_probability, lowest = DISTRIBUTIONS[prior.distribution].on_probability, prior._support[0]
    if coefficient.group == "intercept" and not on_probability and lowest >= 0:
        raise DataError(
            f"The prior '{key}' is {prior}, but an intercept takes a Beta prior on its probability "
            "(with lower= or upper= if you like), or one on its logit that allows negative values."
        )
    if coefficient.group in _POSITIVE and (on_probability or lowest < 0):
        raise DataError(
            f"The prior '{key}' is {prior}, but {_POSITIVE[coefficient.group]} is positive. "
            f"{_USE_POSITIVE}"
        )
    if on_probability and coefficient.group != "intercept":
        raise DataError(
            f"The prior '{key}' is a {prior.distribution}, which is for intercepts. Try a Normal."
        )


def _sticks(coefficients: Sequence[Coefficient]) -> list[Block]:
    groups = [coefficient.group for coefficient in coefficients]
    sticks = [at for at, group in enumerate(groups) if group == "stick"]
    return [Sticks(sticks, groups.index("concentration"))] if sticks else []


def _matrices(coefficients: Sequence[Coefficient], priors: Sequence[Prior]) -> list[Block]:
    wishart = next((prior for prior in priors if prior.distribution == "Wishart"), None)
    if wishart is None:
        return []
    entries = [c.entry for c in coefficients if c.entry is not None]
    at = {c.entry: i for i, c in enumerate(coefficients) if priors[i] == wishart}
    traits = range(max((column for _, _, column in entries), default=0) + 1)
    try:
        positions = [
            [[at[m, min(i, j), max(i, j)] for j in traits] for i in traits]
            for m in sorted({matrix for matrix, _, _ in entries} or {0})
        ]
        return [Wishart(wishart, positions)]
    except KeyError:
        raise DataError(
            "A Wishart prior covers every entry of Γ, but here some are left out of the model or "
            "have priors of their own. Give each trait two operating lists and no other prior."
        ) from None


def _check_departures(prior: Prior, on_ratio: Prior | None) -> None:
    if on_ratio is None:
        raise DataError(
            f"'{DEPARTURES}' says how groups depart from a common ξ. Give '{DEPENDENCE}' a prior "
            "too."
        )
    if prior.to_scipy().support()[0] < 0:
        raise DataError(
            f"The prior '{DEPARTURES}' is {prior}, but a standard deviation is positive. "
            f"{_USE_POSITIVE}"
        )


def check_size_prior(key: str, prior: Prior, observed: float) -> None:
    if (row := DISTRIBUTIONS[prior.distribution]).scipy is None or row.on_probability:
        raise DataError(
            f"{prior} cannot be the prior on {key}. Use LogNormal, Gamma, Uniform or LogUniform."
        )
    if prior._support[1] < observed:
        raise DataError(
            f"The prior on {key}, {prior}, rules out the {observed:,.0f} units already observed. "
            "Raise its upper bound."
        )
