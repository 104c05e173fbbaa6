"""Loading a saved fit."""

from dataclasses import replace
from typing import Any

from bayescr.errors import DataError
from bayescr.families.registry import with_hooks
from bayescr.results.average import ModelAverage
from bayescr.results.coverage.design_based_fit import CoverageFit
from bayescr.results.coverage.posterior import CoveragePosterior
from bayescr.results.dual import FITS
from bayescr.results.point import PointFit
from bayescr.results.pooled_fit import PooledFit
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.results.sizes.held import Held
from bayescr.results.sizes.size_estimate import SizeEstimate
from bayescr.saving.paths import Location

# A file chooses among these, and can name no other class or function.
_CLASSES: list[type[Result]] = [PointFit, PooledFit, *FITS.values(), Posterior, ModelAverage]
_CLASSES += [CoverageFit, CoveragePosterior]
KINDS = {kind.kind: kind for kind in _CLASSES}


def load(path: Location) -> Any:
    """The result that `save` wrote, in this release or an earlier one.

    Nothing in the file is run, its formulas included, so a loaded fit cannot give capture
    probabilities for new rows. Its `notices` are kept, and not given again.

    Parameters
    ----------
    path : str or Path
        A netCDF file from `SizeResult.save`.

    Returns
    -------
    SizeResult
        A fit of the kind that was saved, or else a `SizeEstimate`.

    Raises
    ------
    DataError
        If the file is cut off, damaged, not a saved fit, or in a newer format.
    """
    from bayescr.saving import data, file, model, sizes

    root = file.read(path)
    try:
        if root.facts["kind"] == SizeEstimate.kind:
            return SizeEstimate(Held.restored(root))
        kind, facts = KINDS[root.facts["kind"]], root.facts
        spec = model.restore_model(root.groups["model"], data.restore_data(root.groups["data"]))
        if "recorded" in root.groups:
            spec = replace(spec, recorded=data.restore_data(root.groups["recorded"]))
        spec = with_hooks(spec)
        own = kind._restored(root.groups, spec)
        return kind(spec, facts["method"], sizes.restore_notices(root), **own)
    except (LookupError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} holds a fit that this release of bayescr does not know. Upgrade bayescr, or "
            "fit and save once more."
        ) from error
