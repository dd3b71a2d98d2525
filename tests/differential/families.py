"""Which family of cases a seed belongs to."""

from . import cases, compound, no_minimiser, restated
from .outcomes import Case

FAMILIES = {"fits": cases.draw, "compound": compound.draw, "restated": restated.draw, "no-minimiser": no_minimiser.draw}
WITH_ORACLE = ("fits", "compound")
BY_LAST_DIGIT = 3 * ["fits"] + 2 * ["compound"] + 4 * ["restated"] + ["no-minimiser"]


def family_of(seed: int) -> str:
    return BY_LAST_DIGIT[seed % 10]


def draw(seed: int) -> Case:
    return FAMILIES[family_of(seed)](seed)
