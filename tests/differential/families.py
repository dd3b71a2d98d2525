"""Which family of cases a seed belongs to."""

from . import calculus, cases, complex_data, compound, folds, no_minimiser, restated, restated_shapes, several, stacks
from .outcomes import Case

FAMILIES = {"fits": cases.draw, "compound": compound.draw, "restated": restated.draw, "no-minimiser": no_minimiser.draw}
FAMILIES |= {"several": several.draw, "complex": complex_data.draw, "stacks": stacks.draw, "calculus": calculus.draw}
FAMILIES |= {"restated-shapes": restated_shapes.draw, "folds": folds.draw}
WITH_ORACLE = ("fits", "compound", "several", "complex", "stacks", "calculus")
BY_LAST_DIGIT = 3 * ["fits"] + 2 * ["compound"] + 4 * ["restated"] + ["no-minimiser"]
BY_REMAINDER = {11: "stacks", 12: "complex", 13: "calculus", 14: "several", 18: "restated-shapes"}  # modulo 20


def family_of(seed: int) -> str:
    return "folds" if seed % 100 == 17 else BY_REMAINDER.get(seed % 20, BY_LAST_DIGIT[seed % 10])


def draw(seed: int) -> Case:
    return FAMILIES[family_of(seed)](seed)
