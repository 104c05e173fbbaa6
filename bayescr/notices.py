"""Warnings and notes as data: each has a stable code, so that no program need read its words."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bayescr.errors import BayescrWarning, DataWarning, EstimationWarning, SamplingWarning

_PACKAGE = str(Path(__file__).parent)

# Every code, by the class that it is raised in. docs/notices.md says what each means.
CODES: dict[type[BayescrWarning], tuple[str, ...]] = {
    DataWarning: ("data_note", "doubtful_imputation"),
    EstimationWarning: (
        *("legacy", "other", "failed", "misfit", "aggregation_bias", "estimator_caution"),
        *("below_observed", "clustering_ignored", "no_upper_limit", "failed_replicates"),
    ),
    SamplingWarning: (),
}
_CATEGORIES = {code: category for category, codes in CODES.items() for code in codes}


@dataclass(frozen=True)
class Notice:
    """A warning or a note. `str(notice)` is its whole text.

    Parameters
    ----------
    code : str
        Its kind, such as "misfit". Codes stay the same between releases, and the words may not.
    message : str
        What is wrong, or worth knowing.
    advice : str, optional
        What to do about it.
    severity : {"warning", "info"}, default "warning"
        A warning is also raised in Python when it is found.
    """

    code: str
    message: str
    advice: str = ""
    severity: Literal["info", "warning"] = "warning"

    def __str__(self) -> str:
        return f"{self.message} {self.advice}".rstrip()


def warn(code: str, message: str, advice: str = "") -> Notice:
    """Raise one warning, and return its notice for a result to keep."""
    return announce([Notice(code, message, advice)])[0]


def announce(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Raise the warnings among these, pointing at the caller's line and not at ours."""
    notices = tuple(notices)
    for notice in notices:
        if notice.severity == "warning":
            warning = _CATEGORIES.get(notice.code, EstimationWarning)(str(notice))
            warning.notice = notice
            warnings.warn(warning, skip_file_prefixes=(_PACKAGE,))
    return notices


def notice_of(warning: Warning | str) -> Notice:
    """The notice that a caught warning carries. Another library's has the code "other"."""
    return getattr(warning, "notice", None) or Notice("other", str(warning))


def texts(notices: Iterable[Notice]) -> tuple[str, ...]:
    """The whole text of each warning."""
    return tuple(str(notice) for notice in notices if notice.severity == "warning")
