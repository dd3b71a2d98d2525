# The problems that a prepared solver or a path derives from the one that it was given.

cdef Function map_terms(Function f, object change, double unit=1):
    """With `change` applied to each term under f's sums and multiples, and its constants times `unit`."""
    if isinstance(f, Sum):
        return add_up([map_terms(term, change, unit) for term in (<Sum>f).terms], unit * (<Sum>f).constant)
    if type(f) is Scaled:
        return scaled((<Scaled>f).factor, map_terms((<Scaled>f).inner, change, unit))
    return change(f)


cdef list losses_of(Function f):
    if isinstance(f, Sum):
        return [loss for term in (<Sum>f).terms for loss in losses_of(term)]
    return losses_of((<Scaled>f).inner) if type(f) is Scaled else [f] if f._has_target else []


def target_shape(Function f not None):
    """Of the target of f's loss; None unless it has exactly one."""
    losses = losses_of(f)
    return getattr(losses[0], losses[0]._arguments[1]).shape if len(losses) == 1 else None


def with_target(Function f not None, target):
    """f with the target of its one loss replaced."""
    losses = losses_of(f)
    if len(losses) != 1:
        raise UnsupportedError(f"b replaces the target of a loss, but {f!r} holds {len(losses)} losses")
    loss, names = losses[0], losses[0]._arguments
    other = type(loss)(**{name: getattr(loss, name) for name in names} | {names[1]: target})
    return map_terms(f, lambda term: other if term is loss else term)


def with_weight(Function g not None, double lam):
    """lam * g; but for MCP and SCAD, lam scales the weight and leaves gamma."""
    if g.traits.is_convex:
        return lam * g
    return map_terms(g, lambda f: type(f)(lam * f.weight, f.gamma) if isinstance(f, Folded) else lam * f, lam)


def tangent_at_zero(Function g not None):
    """g with each MCP or SCAD replaced by the L1 norm that it starts out as."""
    return g if g.traits.is_convex else map_terms(g, lambda f: L1Norm(f.weight) if isinstance(f, Folded) else f)
