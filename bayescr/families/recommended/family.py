"""`recommended`: the model that we would defend for these data."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescr.data import Captures
from bayescr.data.columns import Names, as_names, unused_name
from bayescr.data.ranges.checks import refusal
from bayescr.design.extensions.slopes import Formula
from bayescr.design.formulas import columns_of
from bayescr.design.random_effects import split
from bayescr.design.table import MOST_LISTS
from bayescr.errors import DataError, listing, suggestion
from bayescr.families.dual_system import DualSystem
from bayescr.families.logistic import Logistic
from bayescr.families.loglinear import LogLinear
from bayescr.families.model import Model, Priors, observed_rows
from bayescr.families.one_list import OneList
from bayescr.families.recommended import independent_lists, merged_lists, redundant_lists
from bayescr.notices import Notice
from bayescr.priors import Prior
from bayescr.spec.priors import DEPARTURES, DEPENDENCE, as_given
from bayescr.spec.specification import Specification

# The prior on ξ for one list, two, and more. docs/validation.md scores them on known sizes.
ON_RATIO = {
    1: Prior("LogStudentT", nu=5, mu=0.7, sigma=0.4),
    2: Prior("LogStudentT", nu=5, mu=0.6, sigma=1),
    3: Prior("LogStudentT", nu=5, mu=0.3, sigma=0.6),
}
ON_DEPARTURES = Prior("Gamma", mu=0.6, sigma=0.2)
# One or two lists hardly show how strata differ, and each doubt about that raises N. ξ allows for
# it already, so under this prior the data must show a difference before it counts.
ON_POOLING = Prior("LogNormal", mu=-2.5, sigma=1.5)
_UNREACHED = 0.005  # of the units observed
_SLIGHT = 0.05  # of the second list's size: further lists that hold less tell nothing
MOST_MODELLED = 6  # lists
_MOST_WORK = 2 * 10**9  # multiplications for one information matrix
_CHAO = (
    "Units keep their rates after a sighting. Chao's formula is then exact if their rates are "
    "equal, and too low otherwise."
)

type Plan = tuple[Any, dict[str, Any]]  # a family, and its options


def recommended(
    data: Captures,
    formula: Formula = None,
    *,
    independent: Names = None,
    missing: str | None = None,
    shares: str | None = None,
    priors: Priors = None,
) -> Model:
    """An ordinary model whose interval allows for what the lists cannot show.

    For n units observed, and m that the model expects to be missed::

        N = n + ξ·m
        log ξ ~ Student's t, as fitted to populations of known size

    m is by Chao's formula for one list, by independence for two, and by shrunk interactions for
    more. Strata are partially pooled, and each group's ξ departs from the common one. A list that
    copies or lies inside others is set aside with a warning, and more than six are merged into six.
    Printing the model shows the plain call that builds it.

    It assumes that these lists mislead about as much as those of the populations of known size did.

    Parameters
    ----------
    data : Captures
        One list with the times seen, or any number of lists; with or without strata and idle lists.
    formula : str or dict of str to str, optional
        Covariates, as in `LogLinear`.
    independent : str or list of str, optional
        Any list that is independent of the rest by design, such as a random survey. The others are
        taken as one list, and there is no ξ. With two lists this is the published estimate.
    missing : {"model"}, optional
        Keep the units that lack a categorical covariate, as in `LogLinear`.
    shares : str, optional
        With `missing`: further terms that the categories' shares follow, as in `LogLinear`.
    priors : dict of str to Prior, optional
        Laid over its own. "dependence" is the one to change if you know how the lists were made,
        and "sd[dependence]" says how far groups differ in it. None removes either.

    Returns
    -------
    Model
        Not yet fitted: call its `sample()`, or `fit()` for the posterior mode.

    References
    ----------
    - Fienberg, S. E. (1972). The multiple recapture census for closed populations and incomplete 2ᵏ
      contingency tables. *Biometrika* 59, 591–603.
    - Aleshin-Guendel, S., Sadinle, M. and Wakefield, J. (2024). The central role of the identifying
      assumption in population size estimation. *Biometrics* 80, ujad028.
    - Chao, A. (1987). Estimating the population size for capture-recapture data with unequal
      catchability. *Biometrics* 43, 783–791.

    Examples
    --------
    >>> import bayescr as bcr
    >>> data = bcr.datasets.load("kampala")
    >>> bcr.recommended(data).fit().method
    'map'
    >>> bcr.recommended(data, independent="second").fit().method
    'ml'
    """
    given, by_design = as_given(priors), as_names(independent)
    asked = {"formula": formula, "independent": by_design, "missing": missing, "shares": shares}
    lists = _Lists(observed_rows(data, losses=True, times=True, ranges=True), data)
    if lists.rows.has_ranges and formula is not None:
        raise refusal("A formula")
    if by_design:
        lists.merge_all_but(_checked(by_design, lists.rows))
        own: dict[str, Any] = {}
    else:
        removed = lists.remove_redundant()
        formula, given = _without(formula, removed), _without(given, removed)
        named = {part for key in [*given, *_keys(formula)] for part in str(key).split(":")}
        lists.merge_to(_most_lists(lists.rows, formula), named)
        own = {DEPENDENCE: _on_ratio(lists.rows), DEPARTURES: ON_DEPARTURES}
        if len(lists.rows.lists) < 3 and len(lists.rows.stratum_labels) > 1:
            own["sd"] = ON_POOLING

    gaps = {k: x for k, x in {"missing": missing, "shares": shares}.items() if x is not None}
    if formula is None and len(lists.recorded.lists) > MOST_LISTS and not data.has_ranges:
        formula = "1"  # so many are occasions, whose results are divided by any column
    family, options = _plan(lists.rows, formula, gaps, bool(by_design))
    model = family(lists.data, **options, priors=own | given)
    arguments = "".join(f", {name}={value!r}" for name, value in options.items())
    spec = replace(
        model.spec,
        title=f"Recommended {model.spec.title[0].lower()}{model.spec.title[1:]}",
        call=f"{family.__name__}({lists.call}{arguments}",
        **({"assumption": _CHAO} if family is OneList else {}),
    )
    spec = _by_design(spec, by_design, lists.recorded) if by_design else spec
    spec = replace(spec, doubts=(*lists.doubts, *spec.doubts))
    if lists.recorded.lists != spec.data.lists:
        recorded = None if data.has_ranges else lists.recorded
        spec = replace(spec, recorded=recorded, options=asked, rebuild=rebuilt)
    vars(model).update(data=data, spec=spec)
    return model


def rebuilt(
    spec: Specification,
    data: Captures,
    *,
    without: str | None = None,
    invariance: str | None = None,
) -> Specification:
    """For a model of merged lists, which are chosen again from those that are left."""
    if invariance is not None or without in spec.options["independent"]:
        raise DataError(
            "The recommended model has no such variant. Build one with LogLinear, and compare()."
        )
    options = {**spec.options, "formula": _without(spec.options["formula"], [without])}
    return recommended(data, **options).spec


class _Lists:
    """The data as their lists are changed, with the call that does the same."""

    def __init__(self, rows: Captures, data: Captures) -> None:
        self.rows, self.data, self.call = rows, data, "data"
        self.recorded = rows  # before any merging: what results describe
        self.doubts: list[Notice] = []

    def remove_redundant(self) -> list[str]:
        removed = []
        while found := redundant_lists.most_redundant(self.rows):
            if found.host is None:
                self._change("drop_lists", found.name)
                self.recorded = self.rows  # which may have lost a few units
            else:
                self._change("merge_lists", [found.host, found.name], found.host)
            removed.append(found.name)
            self.doubts.append(found.notice())
        self.doubts += redundant_lists.of_nested_pair(self.rows)
        return removed

    def merge_to(self, most: int, named: set[str]) -> None:
        if not self.rows.is_lost.any():
            kept = tuple(x for x in self.rows.lists if x in named)
            for group in merged_lists.groups_of(self.rows, most, kept):
                self._merge(group)

    def merge_all_but(self, names: Iterable[str]) -> None:
        self._merge(tuple(x for x in self.rows.lists if x not in names))

    def _merge(self, group: tuple[str, ...]) -> None:
        if len(group) > 1:
            name = "_".join(group) if len(group) < 4 else f"{group[0]}_and_{len(group) - 1}_more"
            self._change("merge_lists", list(group), unused_name(name, self.data.frame.columns))

    def _change(self, method: str, *arguments: Any) -> None:
        self.rows, self.data = (getattr(x, method)(*arguments) for x in (self.rows, self.data))
        self.call += f".{method}({', '.join(map(repr, arguments))})"


def _plan(data: Captures, formula: Formula, gaps: dict[str, Any], by_design: bool) -> Plan:
    lists, stratified = len(data.lists), len(data.stratum_labels) > 1
    groups = f" + (1 | {':'.join(f'`{name}`' for name in data.strata)})" * stratified
    if data.times is not None:
        if gaps:
            raise DataError("missing= needs several lists. For one, use fit_imputed().")
        if formula is None or isinstance(formula, str):
            formula = f"{formula or 1}{groups}"
        return OneList, {"formula": formula, "distribution": "chao"}
    pooling = {"pooling": "partial"} if stratified else {}
    has_losses, is_dependent = data.is_lost.any(), lists > 2 and not by_design
    if is_dependent and not has_losses:
        terms = {} if formula is None else {"formula": formula}
        return LogLinear, {"interactions": "shrunk"} | pooling | terms | gaps
    if formula is None and not (gaps or has_losses or lists > MOST_LISTS):
        if by_design and independent_lists.can_stand_alone(data):
            pooling = {}
        return (DualSystem if lists == 2 and not data.has_ranges else LogLinear), pooling
    if isinstance(formula, Mapping):
        formula = {
            k: f"{x}{groups}" for k, x in {**dict.fromkeys(data.lists, 1), **formula}.items()
        }
    else:
        formula = f"{formula or 1}{groups}"
    # No table can hold losses on capture, so a unit's own effect stands in for the interactions.
    effect = {"heterogeneity": "normal"} if is_dependent else {}
    return Logistic, {"formula": formula} | effect | gaps


def _on_ratio(data: Captures) -> Prior:
    """No multiple rescues a zero. Where two lists hold nearly the same units, ξ is raised until a
    small share of those seen is missed.
    """
    prior = ON_RATIO[min(len(data.lists), 3)]
    if len(data.lists) != 2:
        return prior
    counts = data.count_bounds[1] * data.operating[data.stratum_codes].all(axis=1)
    _, first, second, both = np.bincount(data.on_list @ [1, 2], counts, 4) + 0.5
    ratio = max(np.exp(prior["mu"]), _UNREACHED * counts.sum() * both / (first * second))
    return Prior.from_dict(prior.to_dict() | {"mu": round(float(np.log(ratio)), 1)})


def _checked(names: tuple[str, ...], data: Captures) -> tuple[str, ...]:
    if data.times is not None:
        raise DataError("independent= needs a second list to be independent of. Leave it out.")
    for name in (x for x in names if x not in data.lists):
        raise DataError(
            f"independent= names '{name}', which is not a list that ran in these data."
            f"{suggestion(name, data.lists)} The lists are {listing(data.lists, 20)}."
        )
    for name in names:
        if len(idle := data.stratum_labels[~data.operating[:, data.lists.index(name)]]):
            raise DataError(
                f"'{name}' did not run in {listing(idle)}, so its design says nothing of N there. "
                "Fit the other strata with subset(), or leave out independent=."
            )
    return names


def _by_design(spec: Specification, names: tuple[str, ...], recorded: Captures) -> Specification:
    alike = dict.fromkeys([*recorded.strata, *spec.columns])
    among = f", among units alike in {listing(alike, quote=False)}" * bool(alike)
    assumption = (
        f"By design, being on {' or '.join(f'{x!r}' for x in names)} says nothing about being on "
        f"any other list{among}, and every unit could be reached. The other lists may depend on "
        "each other in any way. If some units are hard to find for all lists alike, N is too low."
    )
    doubts = independent_lists.doubts(recorded, names, spec.columns)
    if spec.grouped and set(spec.columns) <= set(recorded.strata):
        doubts += independent_lists.of_small_strata(recorded, names[0])
    return replace(spec, assumption=assumption, doubts=tuple(doubts))


def _keys(formula: Formula) -> list[str]:
    return list(formula) if isinstance(formula, Mapping) else []


def _without(by_term: Any, names: list[Any]) -> Any:
    """A dict of formulas or priors, less the terms of these lists."""
    if not isinstance(by_term, Mapping):
        return by_term
    return {k: x for k, x in by_term.items() if k == "N" or not {*str(k).split(":")} & {*names}}


def _most_lists(data: Captures, formula: Formula) -> int:
    """Fewer where covariates make tens of thousands of different rows."""
    sizes = np.sort(data.count_bounds[1] @ data.on_list)
    if len(sizes) > 2 and sizes[:-2].sum() < _SLIGHT * sizes[-2]:
        return 2
    if formula is None or len(data.lists) < 4:
        return MOST_MODELLED
    texts = formula.values() if isinstance(formula, Mapping) else [formula]
    columns = [x for text in texts for x in columns_of(split(text, data)[0], data)]
    rows = len(data.frame[list({*columns, *data.lists, *data.strata})].drop_duplicates())
    work = {s: rows * 2**s * (1 + (s**3 + 5 * s) // 6) ** 2 for s in range(4, MOST_MODELLED + 1)}
    return max((lists for lists, x in work.items() if x <= _MOST_WORK), default=3)
