"""Many lists as a few, so that one model serves any number of them.

The union of lists is a list. The smallest is merged first: with a list that it plainly depends on,
or else with the next smallest. Overlaps decide no more than that, since merging wherever two lists
happen to overlap would remove recaptures and raise N.
"""

import numpy as np
from scipy.special import gammainc

from bayescr.data import Captures

_FALSE_PARTNER = 0.01
# A list of under this share of the next one's size joins the list that it changes least, so that
# it does not reorder the rest.
_SLIGHT = 0.1


def groups_of(data: Captures, most: int, kept: tuple[str, ...] = ()) -> list[tuple[str, ...]]:
    """The lists in at most `most` groups, or in as few as leave those in `kept` alone."""
    if len(data.lists) <= most:
        return [(name,) for name in data.lists]
    counts, on, operating = data.count_bounds[0], data.on_list.T.copy(), data.operating.T.copy()
    groups, overlaps = [[s] for s in range(len(on))], (on * counts) @ on.T
    free = [s for s, name in enumerate(data.lists) if name not in kept]
    while len(free) > max(most - len(kept), 1):
        sizes = overlaps[free, free]
        first = free.pop(int(sizes.argmin()))
        # Lists that ran in the same strata make a list that covers as much in each.
        others = [s for s in free if (operating[s] == operating[first]).all()] or free
        between = overlaps[np.ix_([first, *free], [first, *free])].sum() - sizes.sum()
        usual = between / np.maximum(sizes.sum() ** 2 - sizes @ sizes, 1)
        expected = usual * overlaps[first, first] * overlaps[others, others]
        chance = gammainc(np.maximum(overlaps[first, others], 1e-9), expected + 1e-9)
        if chance.min() < _FALSE_PARTNER / len(others):
            second = others[chance.argmin()]
        elif sizes.min() < _SLIGHT * overlaps[others, others].min():
            second = others[np.lexsort((overlaps[others, others], overlaps[first, others]))[-1]]
        else:
            second = others[overlaps[others, others].argmin()]
        on[second] |= on[first]
        operating[second] |= operating[first]
        overlaps[second] = overlaps[:, second] = on[:, on[second]] @ counts[on[second]]
        groups[first], groups[second] = [], groups[first] + groups[second]
    return [tuple(data.lists[s] for s in x) for x in sorted(map(sorted, filter(None, groups)))]
