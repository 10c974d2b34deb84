"""Goals and targets that hold for the sum of the areas, and not for each.

The first batch axis has the areas. In draws it has them several times over, once for each draw, and each such run of
`areas` positions is one whole.
"""

from dataclasses import replace

import numpy as np

from hhproj.model.arrays import Array, ratio
from hhproj.model.consistency.relations import Contradiction, Outlook, Relations, RelationSource


def summed(values: Array, areas: int, axis: int = 0) -> Array:
    """One position on the axis for each whole."""
    return np.asarray(values.reshape(*values.shape[:axis], -1, areas, *values.shape[axis + 1 :]).sum(axis=axis + 1))


def pooled(rates: Array, exposure: Array, areas: int) -> Array:
    """The rates of the sum of the areas: (interval, area, sex, age, event). Where nobody lives, their plain mean."""
    return ratio(summed(rates * exposure, areas, 1), summed(exposure, areas, 1), summed(rates, areas, 1) / areas)


def shared_out(
    targets: RelationSource, outlook: Outlook, events: Array, local: Relations | None, areas: int
) -> Relations:
    """Targets for the sum of the areas, as a target for each area. `events` are the outlook's, made to satisfy `local`.

    This is eq. 5.6 of the book for all areas at once: every area's events move by the same factors, as far as its
    `local` relations let them. The shares therefore add up, and contradict none of those relations.
    """
    parts = (outlook.population, outlook.person_years, outlook.events)
    whole = targets(1, Outlook(*(summed(part, areas) for part in parts)), {})
    own = replace(
        whole,
        coefficients=np.repeat(whole.coefficients, areas, axis=0),
        adjustments=tuple(replace(noted, where=np.repeat(noted.where, areas)) for noted in whole.adjustments),
    )
    root = np.sqrt(np.abs(events).sum(axis=-2))[:, None]
    free = (own.coefficients * root).reshape(*own.coefficients.shape[:2], -1)
    size = np.sqrt(summed((free**2).sum(axis=-1), areas))
    if local:
        fixed = (local.coefficients * root).reshape(*local.constants.shape, -1)
        fixed = ratio(fixed, np.linalg.norm(fixed, axis=-1, keepdims=True))
        free = free - free @ np.linalg.pinv(fixed, rtol=1e-11) @ fixed

    before, response = own.totals(events), free @ free.mT
    scaled = ratio(summed(response, areas), size[..., None] * size[..., None, :])
    scaled[np.abs(scaled) < 1e-14] = 0.0
    gaps = ratio(whole.constants - summed(before, areas), size)
    multipliers = ratio((np.linalg.pinv(scaled, rtol=1e-11) @ gaps[..., None])[..., 0], size)
    shares = before + (response @ np.repeat(multipliers, areas, axis=0)[..., None])[..., 0]

    missed = np.abs(summed(shares, areas) - whole.constants) > 1e-9 * np.maximum(size**2, 1.0)
    if missed.any():
        position = int(missed.any(axis=-1).argmax())
        origins = [whole.origins[row] for row in np.flatnonzero(missed[position])]
        raise Contradiction(origins, (position * areas,), is_total=True)
    return replace(own, constants=shares)
