"""The maximum of a saved point fit."""

from bayescr.inference.optimize.estimate import Estimate
from bayescr.inference.optimize.existence import Boundary
from bayescr.inference.size.prior import SizePrior
from bayescr.inference.target import Target
from bayescr.saving.file import Group
from bayescr.saving.model import restore_likelihood, store_likelihood
from bayescr.saving.schema import BOUNDARY, ESTIMATE, SIZE_PRIOR
from bayescr.spec.specification import Specification


def store_estimate(estimate: Estimate, spec: Specification) -> Group:
    target = estimate.target
    group = Group({"uses_priors": target.priors is not None}).put(estimate, ESTIMATE)
    if estimate.boundary is not None:
        group.groups["boundary"] = Group().put(estimate.boundary, BOUNDARY)
    if target.size_term is not None:
        group.groups["size_prior"] = Group().put(target.size_term, SIZE_PRIOR)
    if target.likelihood is not spec.likelihood:
        group.groups["limit"] = store_likelihood(target.likelihood)
    return group


def restore_estimate(group: Group, spec: Specification) -> Estimate:
    parts = group.groups
    target = Target(
        restore_likelihood(parts["limit"]) if "limit" in parts else spec.likelihood,
        spec.in_force.on_coefficients if group.facts["uses_priors"] else None,
        SizePrior(**parts["size_prior"].get(SIZE_PRIOR)) if "size_prior" in parts else None,
    )
    boundary = Boundary(**parts["boundary"].get(BOUNDARY)) if "boundary" in parts else None
    return Estimate(target=target, boundary=boundary, **group.get(ESTIMATE))
