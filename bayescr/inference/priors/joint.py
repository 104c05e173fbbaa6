"""The joint prior of θ: independent variables, passed through any blocks in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import logit

from bayescr.inference.priors import quantile_map, variables
from bayescr.inference.priors.blocks import Block
from bayescr.inference.priors.variables import NUMPY, Numbers, Variable
from bayescr.likelihoods.arrays import Bools, Floats, Ints
from bayescr.priors import Prior


@dataclass(frozen=True, eq=False)
class CoefficientPriors:
    """A *point* is a vector of the variables' unbounded u, one for each coefficient."""

    priors: Sequence[Prior]
    multipliers: Sequence[float]
    blocks: Sequence[Block] = ()
    squared: Sequence[bool] = ()  # which of them the likelihood sees only the square of
    keys: Sequence[str | None] = ()  # those under one key share any hyperparameters

    @cached_property
    def variables(self) -> list[Variable]:
        own = {at: variable for block in self.blocks for at, variable in block.variables().items()}
        pairs = enumerate(zip(self.priors, self.multipliers, strict=True))
        return [own.get(at) or Variable(*pair) for at, pair in pairs]

    @cached_property
    def numbers(self) -> dict[str, Floats]:
        """Every array that the density and θ are computed from."""
        return variables.numbers(self.variables) | self.block_numbers

    @cached_property
    def block_numbers(self) -> dict[str, Floats]:
        numbers: dict[str, Floats] = {}
        for block in self.blocks:
            numbers |= block.numbers(len(self.priors))
        return numbers

    @cached_property
    def is_linear(self) -> bool:
        """Whether θ is a linear function of the point."""
        plain = variables.TABLE not in self.numbers and bool(self.numbers["slope"].all())
        return plain and all(block.is_linear for block in self.blocks)

    def joined(self, values: Any, numbers: Numbers) -> Any:
        """θ from the variables' values, in NumPy or PyTensor."""
        for block in self.blocks:
            values = block.apply(values, numbers)
        return values

    def theta(self, points: Floats) -> Floats:
        return self.joined(variables.values(points, self.numbers, NUMPY), self.numbers)

    def log_density(self, points: Floats) -> Floats:
        """The log-density of each component of each point."""
        return variables.log_density(points, self.numbers, NUMPY)

    def graph(self, point: Any, numbers: Numbers) -> tuple[Any, Any]:
        """θ and the log-density in PyTensor, with `numbers` as its inputs."""
        import pytensor.tensor as pt

        theta = self.joined(variables.values(point, numbers, pt), numbers)
        return theta, variables.log_density(point, numbers, pt).sum()

    def derivatives(self, points: Floats) -> tuple[Floats, Floats]:
        """The log-density's gradient, and the diagonal of its negated Hessian."""
        return variables.derivatives(points, self.numbers)

    def pull_back(self, points: Floats, gradient: Floats) -> Floats:
        """A gradient with respect to θ as one with respect to the point."""
        n = self.numbers
        inputs = [variables.values(points, n, NUMPY)] if self.blocks else []
        for block in self.blocks[:-1]:
            inputs.append(block.apply(inputs[-1], n))
        for block, values in zip(self.blocks[::-1], inputs[::-1], strict=True):
            gradient = block.pull_back(values, gradient, n)
        return gradient * variables.slopes(points, n)

    def start(self, theta: Floats) -> Floats:
        """A point near `theta` where that is simple, and otherwise in the bulk of the prior."""
        for block in self.blocks[::-1]:
            theta = block.start(theta)
        slope = self.numbers["slope"]
        plain = (slope != 0) & ~np.isnan(theta)
        point = np.where(plain, theta / np.where(plain, slope, 1), self.numbers["centre"])
        grown = (growth := self.numbers["growth"]) * theta > 0
        point[grown] = np.log(theta[grown] / growth[grown])
        if variables.TABLE in self.numbers:
            for at, variable in enumerate(self.variables):
                if variable.is_mapped:
                    point[at] = quantile_map.scores(variable.prior, point[at]).clip(-2, 2)
        return point

    def point_at(self, theta: Floats) -> Floats:
        """`start`, but exact for bounded and mapped variables too."""
        point, n = self.start(theta), self.numbers
        for block in self.blocks[::-1]:
            theta = block.start(theta)
        with np.errstate(all="ignore"):
            past = theta - n["shift"]
            forms = past / n["slope"], np.log(past / n["growth"]), logit(past / n["width"])
        exact = np.select([n[name] != 0 for name in ("slope", "growth", "width")], forms)
        for at, variable in enumerate(self.variables):
            if variable.is_mapped:
                exact[at] = quantile_map.scores(variable.prior, exact[at])
        return np.where(np.isfinite(exact), exact, point)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """Draws of θ."""
        drawn = [variable.draw(size, rng) for variable in self.variables]
        return self.joined(np.column_stack(drawn), self.numbers)

    def part(self, at: Ints) -> Self:
        """The priors of these coefficients, if no block joins any."""
        assert not self.blocks
        lists: Any = self.priors, self.multipliers, self.squared
        priors, multipliers, squared = ([x[i] for i in at] if len(x) else [] for x in lists)
        return replace(self, priors=priors, multipliers=multipliers, squared=squared, keys=())

    def widened(self, factors: Sequence[float]) -> Self:
        return replace(self, multipliers=list(np.multiply(self.multipliers, factors)))

    def flattened(self, which: Bools) -> Self:
        """Without the priors on these coefficients."""
        flat = Prior("Flat")
        return replace(
            self,
            priors=[flat if x else prior for x, prior in zip(which, self.priors, strict=True)],
            blocks=[block for block in self.blocks if not which[list(block.variables())].any()],
        )
