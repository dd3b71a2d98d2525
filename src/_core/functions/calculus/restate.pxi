# Uses: form.pxi, modulus.pxi, precompose.pxi
# The problems that a prepared solver or a path derives from the one that it was given.

cdef Function map_terms(Function f, object change, double unit=1):
    """With `change` applied to each term under f's sums and multiples, and its constants times `unit`."""
    if isinstance(f, Sum):
        return add_up([map_terms(term, change, unit) for term in (<Sum>f).terms], unit * (<Sum>f).constant)
    if type(f) is Scaled:
        return scaled((<Scaled>f).factor, map_terms((<Scaled>f).inner, change, unit))
    if isinstance(f, Modulus) and not f.traits.is_convex:
        return Modulus(map_terms((<Modulus>f).inner, change, unit), (<Modulus>f).own)
    return change(f)


cdef list terms_under(Function f, double factor=1):
    """(term, its factor), under f's sums and multiples."""
    if isinstance(f, Sum):
        return [pair for term in (<Sum>f).terms for pair in terms_under(term, factor)]
    return terms_under((<Scaled>f).inner, factor * (<Scaled>f).factor) if type(f) is Scaled else [(f, factor)]


def find_loss(Function f not None):
    """(its one loss, the factor on it), or (None, 1). Without any, a function that it precomposes stands in."""
    terms = terms_under(f)
    found = [each for each in terms if each[0]._has_target] or [
        each for each in terms if isinstance(each[0], Precomposed)]
    return found[0] if len(found) == 1 else (None, 1.0)


def target_shape(Function f not None):
    """Of the target of f's loss; None unless it has exactly one."""
    loss = find_loss(f)[0]
    return getattr(loss, loss._arguments[1]).shape if loss is not None and loss._has_target else None


def matrix_shape(Function f not None):
    """Of the matrix of f's loss; None unless it has exactly one."""
    loss = find_loss(f)[0]
    matrix = (<Precomposed>loss).a if isinstance(loss, Precomposed) else getattr(loss, "A", None)
    return None if matrix is None else tuple(matrix.shape)


def check_replaceable(Function f not None, b, A, sample_weight):
    """Raise unless f has a place for each that is not None."""
    if (b is not None or sample_weight is not None) and target_shape(f) is None:
        count = sum([term._has_target for term, _ in terms_under(f)])
        replaces = "sample_weight replaces the weights" if b is None else "b replaces the target"
        raise UnsupportedError(f"{replaces} of a loss, but {f!r} holds {count} losses")
    if A is not None and matrix_shape(f) is None:
        raise UnsupportedError(f"A replaces the matrix of a loss, but {f!r} does not hold exactly one")


def with_data(Function f not None, b, A, sample_weight):
    """f with the target, the matrix and the weights of its one loss replaced, each unless it is None."""
    if b is None and A is None and sample_weight is None:
        return f
    check_replaceable(f, b, A, sample_weight)
    if A is not None:
        A = A if is_sparse(A) or hasattr(A, "matvec") else real_array(A, "A")
        if tuple(A.shape) != matrix_shape(f):
            raise ValueError(f"A must have the shape of the matrix that it replaces, {matrix_shape(f)}, got {A.shape}")
    loss = find_loss(f)[0]
    if isinstance(loss, Precomposed):
        other = precompose((<Precomposed>loss).inner, A, (<Precomposed>loss).b)
    else:
        given = {"A": A, loss._arguments[1]: b, "sample_weight": sample_weight}
        other = type(loss)(**{name: getattr(loss, name) for name in loss._arguments}
                           | {name: value for name, value in given.items() if value is not None})
        if hasattr(loss, "classes") and len(other.classes) != len(loss.classes):
            raise ValueError(f"b must hold {len(loss.classes)} classes, as the labels that it replaces do, but holds "
                             f"{len(other.classes)}")
    return map_terms(f, lambda term: other if term is loss else term)


def with_weight(Function g not None, double lam):
    """lam * g; but for MCP and SCAD, lam scales the weight and leaves gamma."""
    if g.traits.is_convex:
        return lam * g
    return map_terms(g, lambda f: type(f)(lam * f.weight, f.gamma) if isinstance(f, Folded) else lam * f, lam)


def tangent_at_zero(Function g not None):
    """g with each MCP or SCAD replaced by the L1 norm that it starts out as."""
    return g if g.traits.is_convex else map_terms(g, lambda f: L1Norm(f.weight) if isinstance(f, Folded) else f)


def each_target(Form form not None):
    """None unless nothing couples the columns of x. Else the matrix; a function from a column's index to its loss and
    penalty; and the targets as rows, if nothing else differs among the columns."""
    if len(form.terms) != 1 or not form.is_convex:
        return None
    cdef Term term = form.terms[0]
    found = find_loss(term.function)[0]
    if not (is_several_stored(term.K) and isinstance(found, Loss) and term.weight > 0) or hasattr(found, "classes"):
        return None
    cdef Loss loss = found
    given, target = {name: getattr(loss, name) for name in loss._arguments}, loss._arguments[1]
    shape = given[target].shape
    if loss._has_labels:  # one column may not show both
        given[target] = as_signs(given[target], given["sample_weight"])
    own = [name for name in (target, "sample_weight", "offset") if np.shape(given[name]) == shape]

    def problem(intp t):
        return (with_loss(term.function, loss, given | {name: given[name][:, t] for name in own}),
                penalty_of(form.elastic, t, shape[1]))

    is_shared = len(own) == 1 and (form.elastic is None or form.elastic.shape is None)
    return loss.A, problem, given[target].T if is_shared else None


cdef object as_signs(object labels, object weights):
    """-1 and +1, unless those that have weight are all of one class, and so already are."""
    used = labels if weights is None else labels[np.reshape(weights, (len(labels), -1)) * np.ones(labels.shape) > 0]
    if not (used.size and used.min() < used.max()):
        return labels
    return np.where(labels == used.max(), 1, -1).astype(labels.dtype)


cdef Function with_loss(Function f, Loss loss, dict arguments):
    cdef Function column = type(loss)(**arguments)
    column.precision = loss.precision
    return map_terms(f, lambda _: column)


cdef Function penalty_of(Elastic g, intp t, intp k):
    if g is None or g.shape is None:
        return Zero() if g is None else g
    parts = [values_of(part) for part in (g.l1_part, g.l2_part, g.linear_part, g.lower_part, g.upper_part)]
    l1, l2, linear, lower, upper = [part[t::k] if np.ndim(part) else part for part in parts]
    cdef Elastic column = new_elastic(l1, l2, linear, lower, upper)
    column.precision = g.precision
    return column
