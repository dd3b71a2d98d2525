# The functions whose conjugates are also in the catalogue. A norm's conjugate is the ball of its dual norm.

cdef dict CONJUGATES = {
    Zero: lambda f: sets.Point(0.0),
    penalties.Linear: lambda f: sets.Point(f.c),
    sets.Point: lambda f: penalties.Linear(f.p),
    penalties.SquaredNorm: lambda f: type(f)(1 / np.float64(f.weight)) if np.all(f.weight > 1e-300) else None,
    sets.NonNegative: lambda f: sets.Box(-np.inf, 0.0),
    L1Norm: lambda f: sets.Box(-f.weight, f.weight),
    sets.LinfBall: lambda f: L1Norm(f.radius),
    penalties.L2Norm: lambda f: sets.L2Ball(f.weight),
    sets.L2Ball: lambda f: penalties.L2Norm(f.radius),
    penalties.LinfNorm: lambda f: sets.L1Ball(f.weight),
    sets.L1Ball: lambda f: penalties.LinfNorm(f.radius),
    penalties.Max: lambda f: sets.Simplex(f.weight),
    sets.Simplex: lambda f: penalties.Max(f.radius),
}
