"""How a posterior is to be sampled."""

import os
from typing import Any, NamedTuple, Self

from bayescr.errors import (
    DataError,
    check_count,
)
from bayescr.inference.costs import check_draws
from bayescr.spec.specification import Specification

SAMPLERS = ("nuts", "importance", "auto", "hmc")  # of any family


class NutsSettings(NamedTuple):
    tune: int = 300
    target_accept: float = 0.9
    cores: int | None = None
    progressbar: bool = False

    @classmethod
    def of(
        cls,
        tune: int | None,
        target_accept: float | None,
        cores: int | None,
        progressbar: bool,
        method: str,
    ) -> Self:
        """The user's settings, checked."""
        options: dict[str, Any] = {"tune": tune, "target_accept": target_accept, "cores": cores}
        given = {name: value for name, value in options.items() if value is not None}
        for name, value in given.items():
            if method == "importance" or (method, name) == ("hmc", "target_accept"):
                raise DataError(f"{name}= is for NUTS. Leave it out with method='{method}'.")
            if name != "target_accept":
                check_count(name, value)
            elif not 0 < value < 1:
                raise DataError(f"target_accept must lie between 0 and 1, not {value!r}.")
        return cls(**given, progressbar=progressbar)


class Settings(NamedTuple):
    method: str
    draws: int
    chains: int
    seed: int
    nuts: NutsSettings = NutsSettings()

    def checked(self, spec: Specification) -> Self:
        """Refuse now what cannot finish for this model."""
        if self.method == "nuts" or "N" in spec.priors:
            spec.likelihood.check_joint()
        check_draws(spec.likelihood, self.method, self.draws, self.chains, self.nuts.tune)
        if not self.nuts.cores:
            return self
        cores = min(self.nuts.cores, self.chains, os.cpu_count() or 1)  # nutpie starts them all
        return self._replace(nuts=self.nuts._replace(cores=cores))
