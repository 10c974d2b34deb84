"""The lowest and highest values of an indicator that a demographer would believe. The check and the run share them."""

PLAUSIBLE_LIFE_EXPECTANCY = (25.0, 100.0)
_CHILDREN_PER_WOMAN = (0.5, 9.0)


def plausible_fertility(sexes: tuple[str, ...]) -> tuple[float, float]:
    """A model of one sex has only its own children, and one of the sex `total` has twice the parents."""
    share = 1.0 if len(sexes) == 2 else 0.5
    return share * _CHILDREN_PER_WOMAN[0], share * _CHILDREN_PER_WOMAN[1]
