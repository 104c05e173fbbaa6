"""What the scripts of this folder share: their options, the printed figures, and the layout."""

import argparse
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import bayescr as bcr

type Builder = Callable[[bcr.Captures], bcr.Model]


@dataclass(frozen=True)
class Run:
    """The options of one run, and the estimators and studies that follow from them."""

    replicates: int
    bootstraps: int
    sampler: str
    seed: int
    jobs: int
    counts: Path | None = None

    def sample(self, model: bcr.Model) -> bcr.Posterior:
        return model.sample(method=self.sampler, random_seed=self.seed)

    def bootstrap(
        self, fit: bcr.Result, random_seed: int | None = None, kind: str = "bootstrap"
    ) -> pd.DataFrame:
        seed = self.seed if random_seed is None else random_seed
        return fit.population_size(interval=kind, replicates=self.bootstraps, random_seed=seed)

    def bootstrapped(self, build: Builder, kind: str = "bootstrap") -> Callable[..., pd.DataFrame]:
        return lambda data, random_seed: self.bootstrap(build(data).fit(), random_seed, kind)

    def study(
        self, scenario: Callable[..., Any], estimators: dict[str, Any], place: int = 0
    ) -> Any:
        """`place` gives each scenario of a script populations of its own."""
        return bcr.study(
            scenario, estimators, self.replicates, random_seed=self.seed + place, n_jobs=self.jobs
        )


def wald(build: Builder) -> Callable[..., pd.DataFrame]:
    return lambda data: build(data).fit().population_size(interval="wald")


def posterior(build: Builder) -> Callable[..., bcr.Posterior]:
    """The default posterior, by importance sampling since a study needs thousands."""
    return lambda data, random_seed: build(data).sample(
        500, method="importance", random_seed=random_seed, progressbar=False
    )


def start(
    description: str,
    *,
    full: int,
    quick: int,
    bootstraps: int = 0,
    nuts: bool = False,
    counts: str | None = None,
) -> Run:
    """Read the command line. `full` and `quick` are numbers of replicates."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    if counts:
        add("counts", nargs="?", type=Path, help=counts)
    add("--quick", action="store_true", help=f"{quick} replicates, to end within a minute")
    add("--replicates", type=int, help=f"simulated populations in each scenario ({full})")
    if bootstraps:
        add("--bootstraps", type=int, help=f"resamples in each bootstrap ({bootstraps})")
    if nuts:
        add("--nuts", action="store_true", help="use NUTS for the posteriors outside the studies")
    add("--seed", type=int, default=1)
    add("--jobs", type=int, default=1, help="worker processes; the results do not depend on it")
    given = vars(parser.parse_args())
    warnings.showwarning = lambda message, *_: say(f"Warning: {message}")
    return Run(
        replicates=given["replicates"] or (quick if given["quick"] else full),
        bootstraps=given.get("bootstraps") or (100 if given["quick"] else bootstraps),
        sampler="nuts" if given.get("nuts") else "importance",
        seed=given["seed"],
        jobs=given["jobs"],
        counts=given.get("counts"),
    )


def published(name: str, index: str | list[str]) -> pd.DataFrame:
    path = Path(__file__).with_name("published") / f"{name}.csv"
    return pd.read_csv(path, comment="#", index_col=index)


def with_limits(table: pd.DataFrame) -> pd.Series:
    """Each estimate and its interval, as "271 [221, 330]"."""
    rows = table[["estimate", "lower", "upper"]].to_numpy(float)
    cells = ["none" if pd.isna(n) else f"{n:.0f} [{low:.0f}, {high:.0f}]" for n, low, high in rows]
    return pd.Series(cells, table.index)


def with_error(values: pd.Series, errors: pd.Series, decimals: int) -> pd.Series:
    """Each figure and its Monte Carlo standard error, as "0.950 ±0.007"."""
    cells = [f"{x:.{decimals}f} ±{e:.{decimals}f}" for x, e in zip(values, errors, strict=True)]
    return pd.Series(cells, values.index)


def say(text: str) -> None:
    print(textwrap.fill(" ".join(text.split()), 100), flush=True)


def heading(title: str) -> None:
    print(f"\n{title}\n{'=' * len(title)}", flush=True)


def show(title: str, table: pd.DataFrame, decimals: int = 3) -> None:
    text = table.to_string(float_format=f"{{:.{decimals}f}}".format, na_rep="", index_names=False)
    print(f"\n{title}\n{'-' * len(title)}\n{text}\n", flush=True)
