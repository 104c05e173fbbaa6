"""Priors that join several coefficients, each as a map of independent variables.

They are a correlated normal, a Wishart by Bartlett's decomposition, and the stick-breaking weights
of a truncated Dirichlet process.

A block has no density of its own. So it is sampled in its non-centred form, and the optimiser, both
samplers, the PyMC model and the prior predictive draws need nothing from it but the map.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescr.errors import DataError
from bayescr.inference.priors.variables import Numbers, Variable
from bayescr.likelihoods.arrays import Floats
from bayescr.priors import Prior

_TINY = 1e-100


class Block(ABC):
    """Rewrites its own entries of a vector, and passes the others on."""

    is_linear: ClassVar[bool] = False

    def variables(self) -> dict[int, Variable]:
        """By position, those that take the place of its coefficients' own."""
        return {}

    @abstractmethod
    def numbers(self, size: int) -> dict[str, Floats]:
        """The arrays of its map, under names that no other block uses."""

    @abstractmethod
    def apply(self, values: Any, n: Numbers) -> Any:
        """The map, for NumPy and PyTensor alike. All that varies by model comes from `n`."""

    @abstractmethod
    def pull_back(self, values: Floats, gradient: Floats, n: Numbers) -> Floats:
        """A gradient with respect to the map's result as one with respect to `values`."""

    @abstractmethod
    def start(self, theta: Floats) -> Floats:
        """The values that give `theta`; NaN where there is no simple answer."""


@dataclass(frozen=True, eq=False)
class Correlated(Block):
    """Normal coefficients, with `root` the symmetric root of their relative covariance."""

    is_linear: ClassVar[bool] = True

    root: Floats

    def numbers(self, size: int) -> dict[str, Floats]:
        return {"mixing": self.root}

    def apply(self, values: Any, n: Numbers) -> Any:
        return values @ n["mixing"]

    def pull_back(self, values: Floats, gradient: Floats, n: Numbers) -> Floats:
        return gradient @ self.root

    def start(self, theta: Floats) -> Floats:
        return np.linalg.solve(self.root, theta)


@dataclass(frozen=True, eq=False)
class Wishart(Block):
    """Symmetric matrices that are kept positive semidefinite, through Bartlett's factors."""

    prior: Prior
    positions: Sequence[Sequence[Sequence[int]]]  # for each matrix, where its entries sit in θ

    def variables(self) -> dict[int, Variable]:
        nu, size = self.prior["nu"], len(self.positions[0])
        if nu <= size - 1:
            raise DataError(f"A Wishart prior on {size} traits needs nu above {size - 1}.")
        variance = self.prior["mean"] / nu
        below = Variable(Prior("Normal", sigma=math.sqrt(variance)), group="cholesky_below")
        squares = [Prior("Gamma", alpha=(nu - i) / 2, beta=0.5 / variance) for i in range(size)]
        return {
            at[i][j]: Variable(squares[i], root=True, group="cholesky_squared") if i == j else below
            for at in self.positions
            for i in range(size)
            for j in range(i + 1)
        }

    def numbers(self, size: int) -> dict[str, Floats]:
        """Indicator matrices for Γ[i, j] = Σ L[i, k]·L[j, k]."""
        triples = [
            (at[i][j], at[i][k], at[j][k])
            for at in self.positions
            for i in range(len(at))
            for j in range(i + 1)
            for k in range(j + 1)
        ]
        product, left, right = np.eye(size)[np.array(triples).T]
        keep = 1.0 - product.any(axis=0)
        return {"product": product, "left": left.T, "right": right.T, "keep": keep}

    def apply(self, values: Any, n: Numbers) -> Any:
        return values * n["keep"] + ((values @ n["left"]) * (values @ n["right"])) @ n["product"]

    def pull_back(self, values: Floats, gradient: Floats, n: Numbers) -> Floats:
        by_product = gradient @ n["product"].T
        return (
            gradient * n["keep"]
            + (by_product * (values @ n["right"])) @ n["left"].T
            + (by_product * (values @ n["left"])) @ n["right"].T
        )

    def start(self, theta: Floats) -> Floats:
        return np.where(np.isin(np.arange(len(theta)), self.positions), np.nan, theta)


@dataclass(frozen=True, eq=False)
class Sticks(Block):
    """The log weights of classes against the first, by stick-breaking.

    A class takes the share V of what the earlier ones left, and the last takes the rest. The
    variables are −α·log(1 − V), so standard exponential ones make V a Beta(1, α).
    """

    positions: Sequence[int]
    concentration: int  # where α sits

    def numbers(self, size: int) -> dict[str, Floats]:
        own, count = np.eye(size)[list(self.positions)], len(self.positions)
        taken, left = np.eye(count, count + 1), -np.tri(count + 1, count, -1).T
        return {
            "sticks": own.T,
            "concentration": np.eye(size)[:, [self.concentration] * count],
            "taken": (taken[:, 1:] - taken[:, :1]) @ own,
            "passed": left[:, 1:] @ own,
            "others": 1 - own.sum(axis=0),
        }

    def apply(self, values: Any, n: Numbers) -> Any:
        # NumPy's functions call the methods of the same name on a PyTensor variable.
        lengths = (values @ n["sticks"] + _TINY) / (values @ n["concentration"] + _TINY)
        return (
            values * n["others"] + np.log(-np.expm1(-lengths)) @ n["taken"] + lengths @ n["passed"]
        )

    def pull_back(self, values: Floats, gradient: Floats, n: Numbers) -> Floats:
        alpha = values @ n["concentration"] + _TINY
        lengths = (values @ n["sticks"] + _TINY) / alpha
        slopes = (
            gradient @ n["taken"].T / np.expm1(np.minimum(lengths, 700)) + gradient @ n["passed"].T
        )
        return (
            gradient * n["others"]
            + slopes / alpha @ n["sticks"].T
            - slopes * lengths / alpha @ n["concentration"].T
        )

    def start(self, theta: Floats) -> Floats:
        """At α = 1."""
        weights, values = np.append(0, theta[list(self.positions)]), theta.copy()
        values[list(self.positions)] = -np.diff(np.logaddexp.accumulate(weights[::-1])[::-1])
        values[self.concentration] = 1
        return values
