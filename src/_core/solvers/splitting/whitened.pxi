# Uses: automatic.pxi, block.pxi, interior.pxi, method.pxi
# Nearly dependent columns cost a factorisation the digits that both a method and its certificate need. Where some of
# them are free, a change of variables gives those digits back.

cdef object free_entries(list blocks, intp n):
    """The mask of those that no term of x itself depends on, since it has no slope either way."""
    cdef Block block
    is_held = np.zeros(n, bool)
    for block in blocks:
        for piece in pieces_of([block.h], block.shape) if block.multiple else ():
            for K, low, high, _, _, _ in slopes_of(piece):
                is_held |= not K.is_stored or abs(K.table(np.arange(n))).T @ ((low != 0) | (high != 0)) > 0
    return ~is_held


cdef object rows_of(Block block):
    """None unless its matrix is stored."""
    cdef Operator K = (<Several>block.K).inner if block.K.targets else block.K
    if not isinstance(K, Stored):
        return None
    return Rows(K.source, new_array((<Stored>K).column_squares, K.n, None, False), block.h.traits.has_intercept)


cdef Block in_basis(Block block, object basis):
    if block.multiple:
        return block
    cdef Stored K = as_operator(basis.matrix(rows_of(block)), "A")
    K = K.centred() if block.h.traits.has_intercept else K
    return Block(block.h, Several(K, block.K.targets) if block.K.targets else K, block.shape, block.role == NONSMOOTH)


cdef object find_basis(list blocks, intp n):
    """For the columns of the losses, or failing any, of the constraints; None where there is no need of one."""
    cdef Block block
    cdef list composed = [block for block in blocks if not block.multiple]
    targets = {block.K.targets for block in composed}
    if len(targets) != 1 or any([rows_of(block) is None for block in composed]):
        return None
    stack = [rows_of(block) for block in [block for block in composed if not block.is_constraint] or composed]
    with np.errstate(all="ignore"):
        return whitening(stack, free_entries(blocks, n).reshape(-1, targets.pop() or 1).all(1))


def later_stage(Form form not None, list blocks, Settings settings not None, bint by_newton):
    """Interior-point or Newton steps from an earlier result; None if they would only repeat the run that gave it."""
    cdef Settings rest = settings
    basis = find_basis(blocks, np.size(settings.x0))
    if basis is not None:
        blocks = [in_basis(block, basis) for block in blocks]
        rest = Settings(basis.start(settings.x0), None if isnan(settings.tol) else settings.tol,
                        None if settings.max_iter < 0 else settings.max_iter, settings.max_time)
    elif settings.earlier.method == ("method_of_multipliers" if by_newton else "interior_point"):
        return None
    cdef Splitting method = for_minimize(form, blocks, rest, True) if by_newton else interior_point(form, blocks, rest)
    if method is not None and basis is not None:
        method.basis, method.certificate.cancellation = basis, basis.cancellation
    return method
