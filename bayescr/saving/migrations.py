"""For each earlier format, the step that rewrites a file's contents as the next format's."""

from collections.abc import Callable
from typing import Any


def _from_format_1(root: Any) -> Any:
    """It had one default prior for each group, and left a model's structure among its options."""
    model = root.groups["model"]
    facts, options = model.facts, model.facts["options"]
    defaults = facts.pop("default_priors")
    for coefficient in facts["coefficients"]:
        coefficient["default"] = defaults[coefficient["group"]]
    facts |= {"estimator": options.get("estimator"), "area": None, "traits": None}
    facts |= {"pooled": [], "call": None}
    if "area" in options:
        facts["area"] = {
            "name": options["area"],
            "conditional": model.groups["likelihood"].facts["kind"] == "conditional",
            "resample_segments": "segment" in options,
            **{x: options.get(x) for x in ("must", "ratio", "rates", "design_strata", "size")},
        }
    if "traits" in options:
        facts["traits"] = {
            "names": list(options["traits"]),
            "by_stratum": options["invariance"] != "full",
        }
    return root


def _from_format_2(root: Any) -> Any:
    """Its warnings were bare text, and its earlier files lack some facts."""
    notice = {"code": "legacy", "severity": "warning", "advice": ""}
    root.facts["notices"] = [notice | {"message": text} for text in root.facts.pop("warnings")]
    if "draws" in root.groups:
        evidence = "unknown" if root.facts["method"] == "external" else "none"
        _fill(root.groups["draws"].facts, evidence=evidence, keeps_sd=True)
    if root.facts["kind"] == "pooled":
        _fill(root.groups["estimate"].facts, predictive=False)
    model = root.groups["model"].facts
    _fill(root.groups["data"].facts, lost=None, times=None)
    _fill(model, latent_classes=None, incomplete=None, extended=False)
    _fill(model["area"], cluster_variances=False, empty_segments=[])
    _fill(model["incomplete"], given=[], terms=[])
    for coefficient in model["coefficients"]:
        _fill(coefficient, link="logit")
    for term in model["pooled"]:
        _fill(term, interactions=[], acts_on=[])
    return root


def _fill(facts: dict[str, Any] | None, **absent: Any) -> None:
    if facts is not None:
        facts.update(absent | facts)


MIGRATIONS: dict[int, Callable[[Any], Any]] = {1: _from_format_1, 2: _from_format_2}
