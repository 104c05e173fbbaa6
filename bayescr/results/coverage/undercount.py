"""What the point fit and the posterior of a coverage survey both report."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescr.data.columns import Names, as_names
from bayescr.errors import check_level
from bayescr.likelihoods.arrays import Floats
from bayescr.likelihoods.views import SurveyView
from bayescr.results import left_out
from bayescr.results.result import Result
from bayescr.results.summary import INTERVAL_NAMES, Section, Summary, number, percent
from bayescr.spec.grouping import Grouping

_LIMITS = ["estimate", "lower", "upper"]


class Undercounted(Result):
    @property
    def _survey(self) -> SurveyView:
        survey = self.spec.likelihood.survey
        assert survey is not None
        return survey

    def _check_omitted(self, grouping: Grouping, by: Sequence[str]) -> None:
        left_out.check_untestable(self.spec, by)

    def _check_total(self, column: str) -> None:
        left_out.check_untestable(self.spec, [column])

    @abstractmethod
    def _enumerated(self, grouping: Grouping, level: float) -> tuple[Floats, Floats]:
        """The correct records; and their share of the population, with its limits."""

    def undercount(self, level: float = 0.95, *, by: Names = None, **interval: Any) -> pd.DataFrame:
        """The net undercount of each post-stratum or group, and of the total.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.
        by : str or list of str, optional
            Columns of the census whose groups replace the post-strata.
        **interval : keyword arguments
            `interval`, as in `population_size`.

        Returns
        -------
        DataFrame
            The `census` count, the `population`, and their difference `net`, which is the people
            `omitted` less the `erroneous` records. Then `net` as a share of the population:
            `estimate`, `se`, `lower`, `upper` and `interval`. An overcount is negative.
        """
        sizes = self.population_size(level, by=by, **interval)
        census, size = sizes["observed"], sizes["estimate"]
        correct = self._enumerated(self.spec.grouping(by), level)[0][-len(sizes) :]
        table = pd.DataFrame({"census": census, "population": size, "net": size - census})
        table["omitted"], table["erroneous"] = size - correct, census - correct
        table["estimate"], table["se"] = 1 - census / size, self._se_of_rate(sizes, by)
        for limit in ("lower", "upper"):
            table[limit] = 1 - census / sizes[limit]
        table["interval"], table.attrs["level"] = sizes["interval"], level
        return table

    def _se_of_rate(self, sizes: pd.DataFrame, by: Names) -> Any:
        return sizes["se"] * sizes["observed"] / sizes["estimate"] ** 2

    def completeness(
        self, level: float = 0.95, *, by: Names = None, **interval: Any
    ) -> pd.DataFrame:
        """The share of the population that the census holds, which its wrong records do not raise.

        Parameters
        ----------
        level
            The level of the intervals.
        by
            Columns of the census, for the share within each of their groups.
        **interval
            `interval`, as in `population_size`.
        """
        check_level(level)
        sizes = self.population_size(level, by=by, **interval)
        shares = self._enumerated(self.spec.grouping(by), level)[1][:, -len(sizes) :]
        table = sizes[["observed"]].assign(**dict(zip(_LIMITS, shares, strict=True)))
        table["interval"] = "credible" if len(self.thetas()) > 1 else "design"
        name = pd.Index(self.data.lists, name="list")
        if as_names(by):
            return table.set_axis(pd.MultiIndex.from_product([table.index, name]))
        return table.tail(1).set_axis(name)

    def summary(self, level: float = 0.95, **interval: Any) -> Summary:
        table = self.undercount(level, **interval)
        total = self.population_size(level, **interval).iloc[-1]
        whole, net = int(total["interval"] != "credible"), total["estimate"] - total["observed"]
        headline = [
            f"N = {number(total['estimate'], whole)} (se {number(total['se'])}): "
            + against_census(total["observed"], net, partial(number, decimals=whole)),
            f"{number(total['lower'], whole)} to {number(total['upper'], whole)}: "
            f"{percent(level)} {INTERVAL_NAMES[total['interval']]}",
        ]
        common = super().summary(level, **interval)
        own: list[Section] = [
            ("Population size", headline),
            ("Net undercount", written_undercount(table)),
        ]
        rest = [x for x in common.sections[1:] if not x[0].startswith("By ")]
        rest.sort(key=lambda section: section[0] != "Warnings")
        warned = bool(self.warnings)
        return Summary(common.title, [own[0], *rest[:warned], own[1], *rest[warned:]])


def against_census(census: float, net: float, written: Callable[[float], str]) -> str:
    side = "over" if net < 0 else "under"
    return f"a census of {census:,.12g} and a net {side}count of {written(abs(net))}"


def written_undercount(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `undercount`, as text."""
    text = table[["census", "population", "omitted", "erroneous"]].map("{:,.0f}".format)
    shares = (100 * table[_LIMITS]).map(lambda x: "no limit" if np.isinf(x) else f"{x:.2f}%")
    limits = {f"{percent(table.attrs['level'])} interval": shares.lower + " to " + shares.upper}
    return text.rename(columns={"population": "N"}).assign(net=shares["estimate"], **limits)
