"""The methods of `Result` that describe its model, and not the population's size."""

from typing import Any

import pandas as pd

from bayescr.results.views import effects, probabilities, tables


class ModelTables:
    def capture_probabilities(self: Any, new: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each row's chance of being on each list and on any, for the data or for `new` rows.

        With a behavioural effect these are the chances of a unit not caught before.

        Parameters
        ----------
        new : DataFrame, optional
            A frame with the model's covariates, in place of the data's rows. A loaded fit cannot
            take one.

        Returns
        -------
        DataFrame
            A column for each list, and "any".
        """
        return probabilities.of_every_list(self, new)

    def capture_probability(
        self: Any, name: str, new: pd.DataFrame | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Each row's chance of being on one list, with its interval.

        Parameters
        ----------
        name : str
            The list's name.
        new : DataFrame, optional
            As in `capture_probabilities`.
        level : float, default 0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`.
        """
        return probabilities.of_one_list(self, name, new, level)

    def selection_probabilities(self: Any, level: float = 0.95) -> pd.DataFrame:
        """For an `AreaFrame`: each row's chance of being in the area sample, with its interval.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`.
        """
        return probabilities.of_selection(self, level)

    def fitted_cells(self: Any) -> pd.DataFrame:
        """For a table-level model: each observable cell's count, fitted mean and residuals.

        With ranges, `least` and `most` are each count's ends, and `observed` is its mean.

        Returns
        -------
        DataFrame
            `observed`, `fitted`, `pearson_residual` and `deviance_residual`.
        """
        return tables.fitted_cells(self, self._excess)

    def to_loglinear(self: Any, level: float = 0.95) -> pd.DataFrame:
        """For a table-level model: the ordinary intercepts, main effects and pair interactions.

        Parameters
        ----------
        level : float, default 0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper`, by term.
        """
        return tables.loglinear(self, level)

    def effects(self: Any, term: str | None = None, level: float = 0.95) -> pd.DataFrame:
        """For a pooled model: what each level of a term adds to each list's logit.

        Parameters
        ----------
        term : str, optional
            Such as "district" or "trend(year)". It is needed if there are several. With shrunk
            interactions, "interactions" gives each one's departure from the common term.
        level : float, default 0.95
            The intervals' level.

        Returns
        -------
        DataFrame
            `estimate`, `lower` and `upper`, by level and list.
        """
        return effects.table(self, term, level)

    def gamma(self: Any) -> pd.DataFrame:
        """For a `Rasch` model: Γ, or one for each stratum if it varies.

        Returns
        -------
        DataFrame
            A row and a column for each trait.
        """
        return tables.gamma(self)
