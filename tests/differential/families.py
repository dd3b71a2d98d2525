"""Which family of cases a seed belongs to."""

from . import cases, compound, no_minimiser, restated, several
from .outcomes import Case

FAMILIES = {"fits": cases.draw, "compound": compound.draw, "restated": restated.draw, "no-minimiser": no_minimiser.draw}
FAMILIES["several"] = several.draw
WITH_ORACLE = ("fits", "compound", "several")
BY_LAST_DIGIT = 3 * ["fits"] + 2 * ["compound"] + 4 * ["restated"] + ["no-minimiser"]


def family_of(seed: int) -> str:
    return "several" if seed % 20 == 14 else BY_LAST_DIGIT[seed % 10]


def draw(seed: int) -> Case:
    return FAMILIES[family_of(seed)](seed)
