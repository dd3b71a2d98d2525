from fastprox._core.calculus import Distance, Intersection, SeparableSum

__all__ = ["Distance", "Intersection", "SeparableSum"]
