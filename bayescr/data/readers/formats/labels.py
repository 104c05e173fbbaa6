"""Value labels, as Stata, SPSS and R's haven keep them: categories, or remarks on a number."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayescr.data.coding import GAPS, UNKNOWN, Coding
from bayescr.data.columns import as_text, fold, name_rows
from bayescr.data.readers.cells import integers_if_whole
from bayescr.data.readers.source import Draft, Request
from bayescr.errors import listing
from bayescr.notices import warn

type Labels = Mapping[Any, str]

_NO_ANSWER = re.compile(
    r"unknown|missing|refus|declin|undetermined|unspecified|unrecorded|n't (know|remember)"
    r"|^(dk|nk|niu|unk)\b|\bno (answer|response|data|information|record)|\bdo not know"
    r"|\bnot (known|stated|recorded|reported|applicable|available|asked|answered|given|specified"
    r"|measured|sure|in universe)|unbekannt|keine angabe|fehlend|inconnu|manquant|desconocid"
    r"|desconhecid|ignorado|no sabe|sconosciut|onbekend|okänd|ukjent|ukendt|tuntematon|nieznan"
)
# The codes that surveys set aside for no answer: -1, -9, 77, 88, 97 to 99, 999 and so on.
_SET_ASIDE = re.compile(r"-[0-9]+|9+[6-9]|77+|88+")
_NOUGHT = frozenset({"none", "never", "zero", "nil"})


def apply_labels(
    draft: Draft, labels: Mapping[str, Labels], request: Request, *, by_code: bool = True
) -> None:
    """Put labels in the place of codes, in the order of the codes or else of the alphabet."""
    frame, wanted = draft.frame, set(map(fold, request.wanted))
    flags = wanted - set(map(fold, (*request.as_text, *request.as_text_unless_whole)))
    for name in frame.columns:
        if not (given := labels.get(name)):
            continue
        column = frame[name]
        codes = sorted(column.dropna().unique())
        used = {code: str(given[code]) for code in codes if str(given.get(code, "")).strip()}
        bare = [code for code in codes if code not in used]
        if not used:
            continue
        # A column with a role keeps its labels: a gap in a list could pass for "not on it".
        is_partial = bare not in ([], [1]) and column.dtype.kind in "iuf"
        if is_partial and fold(name) not in wanted and _read_as_number(draft, name, used, bare):
            continue
        texts = {code: used.get(code) or as_text(code) for code in codes}
        order = list(dict.fromkeys(texts.values()))
        labelled = column.map(texts).astype(
            pd.CategoricalDtype(order if by_code else sorted(order))
        )
        if fold(name) in flags and {*codes} <= {0, 1} and UNKNOWN in Coding().states(labelled):
            meaning = f" ('{used[1]}')" if 1 in used else ""
            draft.reading.append(
                f"Column '{name}' was read by its codes: 1{meaning} is on the list."
            )
            continue
        frame[name] = labelled
        draft.reading.append(f"Column '{name}' was read by its value labels.")
        if shared := [text for text, uses in Counter(texts.values()).items() if uses > 1]:
            draft.notes.append(
                f"In column '{name}', several codes have the label {listing(shared)}, and were "
                "read as one category."
            )


def _read_as_number(draft: Draft, name: str, used: Labels, bare: list[Any]) -> bool:
    """Keep a partly labelled column numeric, if each label means no answer or the code itself."""
    frame = draft.frame
    gaps = {code: label for code, label in used.items() if _is_gap(code, label, bare)}
    others = {code: label for code, label in used.items() if code not in gaps}
    if words := [label for code, label in others.items() if not _is_literal(code, label)]:
        draft.notes.append(
            f"Column '{name}' has numbers, but the label {listing(words, 3)} on some, so a formula "
            "takes it as categories. If it is a measurement, remove its labels."
        )
        if len(bare) > len(used):
            warn("value_labels", draft.notes[-1])
        return False
    if others:
        draft.notes.append(f"In column '{name}', {_show(others)} was read as that number.")
    if gaps:
        rows = frame[name].isin(list(gaps)).to_numpy()
        draft.notes.append(
            f"In column '{name}', {_show(gaps)} was read as missing ({name_rows(frame, rows)})."
        )
        frame[name] = integers_if_whole(frame[name].astype(float).mask(rows).to_numpy())
    return True


def _is_gap(code: Any, label: str, bare: list[Any]) -> bool:
    text = fold(label).replace("’", "'")
    if text in GAPS or _NO_ANSWER.search(text):
        return True
    # In any language; but "99 or older" is an age, and "other" a category.
    is_apart = _SET_ASIDE.fullmatch(as_text(code)) and not min(bare) <= code <= max(bare)
    return bool(is_apart) and not re.search(r"[0-9]|other", text)


def _is_literal(code: Any, label: str) -> bool:
    """Such as 90 = "90 or older", or 0 = "none"."""
    numbers = re.findall(r"[0-9]+(?:\.[0-9]+)?", label)
    return numbers == [as_text(code)] or (code == 0 and fold(label) in _NOUGHT)


def _show(labels: Labels) -> str:
    return listing((f"{as_text(code)} ('{label}')" for code, label in labels.items()), quote=False)
