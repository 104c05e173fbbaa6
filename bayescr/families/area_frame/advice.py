"""Advice for an area sample: its clustering, and how little it may say of the census."""

from bayescr.fitting.advice.standard import StandardAdvice
from bayescr.fitting.assembly import allows_for_segments
from bayescr.notices import Notice
from bayescr.spec.specification import Specification

_FEW_SEGMENTS, _FEW_MISSED_BY_CENSUS = 5, 10


class AreaFrameAdvice(StandardAdvice):
    def of_model(self, spec: Specification, *, uses_priors: bool) -> list[Notice]:
        return _of_conditioning(spec) + _of_segments(spec, uses_priors=uses_priors)


def _of_conditioning(spec: Specification) -> list[Notice]:
    if spec.area is None or not spec.area.conditional:
        return []
    data, likelihood = spec.data, spec.likelihood
    missed = data.counts[~data.on_list[:, 1 - data.lists.index(spec.area.name)]].sum()
    wanted = max(_FEW_MISSED_BY_CENSUS, 5 * likelihood.n_parameters)
    if missed >= wanted:
        return []
    return [
        Notice(
            "few_missed",
            f"The census missed only {missed:.0f} units of the area sample, few for the "
            f"{likelihood.n_parameters} coefficients of its coverage ({wanted} are wanted).",
            "The "
            "conditional estimate can then be wildly high. Use fewer terms, or rates= or "
            "selection=.",
        )
    ]


def _of_segments(spec: Specification, *, uses_priors: bool) -> list[Notice]:
    if (segments := spec.segments) is None:
        return []
    if not allows_for_segments(spec, uses_priors=uses_priors):
        cause = "pooled terms" if spec.pooled else "prior on N"
        return [
            Notice(
                "clustering_ignored",
                f"With its {cause}, this result treats units as selected one by one, and not by "
                f"segment, so its interval may be much too narrow.",
                f"Compare it with one without the {cause}.",
            )
        ]
    if segments.degrees_of_freedom >= _FEW_SEGMENTS:
        return []
    return [
        Notice(
            "few_segments",
            "There are too few segments to measure their clustering, so the interval may be too "
            "narrow.",
            "Merge design strata that have only one or two.",
        )
    ]
