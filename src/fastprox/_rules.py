"""Step rules, translated into the few formulas that the compiled loops apply."""

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from fastprox import steps
from fastprox._core.runtime.errors import UnsupportedError

Schedule: TypeAlias = float | steps.FixedHorizon | Callable[[int], float]
SubgradientStep: TypeAlias = Schedule | steps.ConstantLength | steps.Polyak | steps.DoWG


class Rule(NamedTuple):
    """What `Stepper` reads."""

    formula: Literal["given", "power", "length", "polyak", "dowg"]
    a: object = 0.0
    shift: float = 0.0
    power: float = 0.0
    over_root_horizon: bool = False  # divide a by sqrt(max_iter)
    averaging: str = "step"  # the weights of the rule's theorem


def compiled(step: object) -> Rule:
    """A subclass of a schedule may compute something else, so it is called like any other callable."""
    if type(step) is steps.Constant:
        return Rule("power", step.a)
    if type(step) is steps.Diminishing:
        return Rule("power", step.a, power=step.power)
    if type(step) is steps.StronglyConvex:
        shift = float(step.averaging == "linear")
        return Rule("power", (1 + shift) / step.mu, shift, power=1.0, averaging=step.averaging)
    if isinstance(step, steps.FixedHorizon):
        length = step.theta * step.distance
        if step.subgradient_bound is None:
            return Rule("length", length, over_root_horizon=True)
        return Rule("power", length / step.subgradient_bound, over_root_horizon=True)
    if isinstance(step, steps.ConstantLength):
        return Rule("length", step.a)
    if isinstance(step, steps.Polyak):
        return Rule("polyak", step.f_star)
    if isinstance(step, steps.DoWG):
        return Rule("dowg", averaging="radius")
    if isinstance(step, steps.Backtracking | steps.Adaptive):
        raise UnsupportedError(f"{step!r} is a rule for proximal_gradient; here, use a number or a schedule")
    if isinstance(step, type):
        raise TypeError(f"step is the class {step.__name__}; call it, as in {step.__name__}(...)")
    return Rule("given", step)
