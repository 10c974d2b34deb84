"""The warning of a scenario whose loss of partners should follow the deaths, and does not."""

import numpy as np
import pandas as pd

from hhproj.model.arrays import Array, Mask, ratio
from hhproj.model.consistency.relations import Outlook
from hhproj.model.families.widowhood import Widowhood, growth_of, partners_deaths
from hhproj.model.scenarios.projector import Projector
from hhproj.stages.scenarios.recorded_rates import RecordedRates
from hhproj.study.model import Model

_NOTICEABLE = 0.05  # a change in the partners' deaths
_ENOUGH = 0.25  # of that change must show in the moves


def warn_of_widows(planned: RecordedRates, model: Model) -> list[pd.DataFrame]:
    """Rows of `warnings`, where one sex's deaths change and the other's loss of a partner stays behind."""
    projector, space = planned.projector, planned.grid.space
    if model.widowhood or len(space.sexes) < 2:
        return []
    linked, is_passive = _linked_to_deaths(projector)
    by_roles = Widowhood(space, model.positions).is_loss
    cells = (by_roles if by_roles.any() else linked) & ~is_passive
    if not (is_loss := cells.any(axis=0)).any():
        return []
    origins, before = space.state_of[is_loss], projector.calibrated
    persons = projector.start[..., origins] * cells[:, None, is_loss]
    old, new = partners_deaths(space, before), partners_deaths(space, planned.rates)
    bereaved = persons * np.minimum(before[..., is_loss], old[..., origins])

    def relative(changes: Array) -> Array:
        """(interval, area, sex) To the number of the bereaved."""
        return ratio(changes.sum(axis=(-2, -1)), bereaved.sum(axis=(-2, -1)))

    due = bereaved * (growth_of(old, new)[..., origins] - 1)
    # Only at the ages at which most of these moves come from deaths can a change in separations be told apart.
    is_clear = 2 * old[..., origins] >= before[..., is_loss]
    found = relative(persons * is_clear * (planned.rates[..., is_loss] - before[..., is_loss]))
    lags = (np.abs(relative(due)) > _NOTICEABLE) & (ratio(found, relative(due * is_clear)) < _ENOUGH)
    rows = planned.grid.rows(("year", "area", "sex"), lags, value=1 + relative(due))
    rows = rows.iloc[np.argsort(-np.abs(rows["value"] - 1).round(6), kind="stable")].drop_duplicates(["area", "sex"])
    remedy = "`widowhood: follows_deaths` to `model`" + ("" if by_roles.any() else ", with `roles`")
    messages = [
        f"By {year}, the death rates of {'men' if sex == 'female' else 'women'} with a partner change by "
        f"{value - 1:+.0%}, but their partners' moves to life without one do not. The numbers of the widowed, and of "
        f"the old who live alone, are then wrong. Add {remedy}."
        for year, sex, value in zip(rows["year"], rows["sex"], rows["value"], strict=True)
    ]
    return [rows.rename(columns={"sex": "subject"}).assign(what="widowhood", message=messages)]


def _linked_to_deaths(projector: Projector) -> tuple[Mask, Mask]:
    """(sex, event) The moves that a relation ties to the other sex's deaths in their state, and the passive ones."""
    space = projector.space
    if not projector.consistency:
        none = np.zeros((len(space.sexes), len(space.events)), dtype=bool)
        return none, none
    anyone = np.ones(projector.start[:1].shape)
    relations = projector.consistency.relations(1, Outlook(anyone, anyone, np.ones(projector.calibrated[:1].shape)), {})
    has_term = relations.coefficients[0] != 0
    partner_dies = partners_deaths(space, 1.0 * has_term[:, :, None])[:, :, 0, space.state_of] > 0
    linked = has_term & partner_dies & space.of_kind("internal")
    return np.asarray(linked.any(axis=0)), np.asarray((linked & relations.followers).any(axis=0))
