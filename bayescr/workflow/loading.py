"""Loading a saved fit."""

from bayescr.errors import DataError
from bayescr.families.registry import with_hooks
from bayescr.notices import Notice
from bayescr.results.average import ModelAverage
from bayescr.results.coverage.point import CoverageFit
from bayescr.results.coverage.posterior import CoveragePosterior
from bayescr.results.dual import FITS
from bayescr.results.point import PointFit
from bayescr.results.pooled import PooledFit
from bayescr.results.posterior import Posterior
from bayescr.results.result import Result
from bayescr.saving.paths import Location

# A file chooses among these, and can name no other class or function.
_CLASSES: list[type[Result]] = [PointFit, PooledFit, *FITS.values(), Posterior, ModelAverage]
_CLASSES += [CoverageFit, CoveragePosterior]
KINDS = {kind.kind: kind for kind in _CLASSES}


def load(path: Location) -> Result:
    """The result that `save` wrote, in this release or an earlier one.

    Nothing in the file is run, its formulas included, so a loaded fit cannot give capture
    probabilities for new rows. Its `warnings` are kept, and not given again.

    Parameters
    ----------
    path : str or Path
        A netCDF file from `Result.save`.

    Returns
    -------
    PointFit or Posterior
        Of the kind that was saved.

    Raises
    ------
    DataError
        If the file is cut off, damaged, not a saved fit, or in a newer format.
    """
    from bayescr.saving import data, file, model

    root = file.read(path)
    try:
        kind, facts = KINDS[root.facts["kind"]], root.facts
        spec = model.restore_model(root.groups["model"], data.restore_data(root.groups["data"]))
        spec = with_hooks(spec)
        own = kind._restored(root.groups, spec)
        raised = tuple(Notice("legacy", text) for text in facts["warnings"])
        return kind(spec, facts["method"], raised, **own)
    except (LookupError, TypeError, ValueError) as error:
        raise DataError(
            f"{path} holds a fit that this release of bayescr does not know. Upgrade bayescr, or "
            "fit and save once more."
        ) from error
