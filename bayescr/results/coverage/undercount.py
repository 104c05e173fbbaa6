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
from bayescr.results import omitted_covariates
from bayescr.results.result import Result
from bayescr.results.summary import Section, number, percent
from bayescr.spec.grouping import Grouping

_LIMITS = ["estimate", "lower", "upper"]


class Undercounted(Result):
    @property
    def _survey(self) -> SurveyView:
        survey = self.spec.likelihood.survey
        assert survey is not None
        return survey

    def _check_omitted(self, grouping: Grouping, by: Sequence[str]) -> None:
        omitted_covariates.check_untestable(self.spec, by)

    def _check_total(self, column: str) -> None:
        omitted_covariates.check_untestable(self.spec, [column])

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

    def _headline(self, total: pd.Series, level: float) -> list[str]:
        written = partial(number, decimals=int(total["interval"] != "credible"))
        parts = against_census(total["observed"], total["estimate"] - total["observed"], written)
        size = f"N = {written(total['estimate'])} (se {number(total['se'])}): {parts}"
        return [size, *super()._headline(total, level)[1:]]

    def _findings(
        self, sizes: pd.DataFrame, level: float, interval: dict[str, Any]
    ) -> list[Section]:
        """The undercount's table stands in for that of the groups."""
        net = written_undercount(self.undercount(level, **interval))
        return [("Net undercount", net), *super()._findings(sizes.tail(1), level, interval)]


def against_census(census: float, net: float, written: Callable[[float], str]) -> str:
    side = "over" if net < 0 else "under"
    return f"a census of {census:,.12g} and a net {side}count of {written(abs(net))}"


def written_undercount(table: pd.DataFrame) -> pd.DataFrame:
    """The table of `undercount`, as text."""
    text = table[["census", "population", "omitted", "erroneous"]].map("{:,.0f}".format)
    shares = (100 * table[_LIMITS]).map(lambda x: "no limit" if np.isinf(x) else f"{x:.2f}%")
    limits = {f"{percent(table.attrs['level'])} interval": shares.lower + " to " + shares.upper}
    return text.rename(columns={"population": "N"}).assign(net=shares["estimate"], **limits)
