"""Which family of cases a seed belongs to."""

from . import cases, complex_data, compound, no_minimiser, restated, several
from .outcomes import Case

FAMILIES = {"fits": cases.draw, "compound": compound.draw, "restated": restated.draw, "no-minimiser": no_minimiser.draw}
FAMILIES |= {"several": several.draw, "complex": complex_data.draw}
WITH_ORACLE = ("fits", "compound", "several", "complex")
BY_LAST_DIGIT = 3 * ["fits"] + 2 * ["compound"] + 4 * ["restated"] + ["no-minimiser"]


def family_of(seed: int) -> str:
    return {12: "complex", 14: "several"}.get(seed % 20, BY_LAST_DIGIT[seed % 10])


def draw(seed: int) -> Case:
    return FAMILIES[family_of(seed)](seed)
