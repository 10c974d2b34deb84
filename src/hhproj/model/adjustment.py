"""The record of a place where the model departed from the data or the formulas."""

from dataclasses import dataclass
from typing import Literal

from hhproj.model.arrays import Array, Mask


@dataclass(frozen=True)
class Adjustment:
    """`where`, `before` and `after` have the shape (..., sex, age, state or event), or (...) for a whole area."""

    what: str
    why: str
    per: Literal["state", "event", "area"]
    where: Mask
    before: Array | None = None
    after: Array | None = None
