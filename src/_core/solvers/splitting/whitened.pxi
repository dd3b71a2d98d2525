# Uses: automatic.pxi, block.pxi, inspection.pxi, interior.pxi, method.pxi
# Nearly dependent columns cost a factorisation the digits that both a method and its certificate need. Where some of
# them are free, a change of variables gives those digits back.

cdef object free_entries(list blocks, intp n):
    """The mask of those that no term of x itself depends on; None if a term is not entrywise."""
    cdef Block block
    is_free = np.ones(n, bool)
    for block in blocks:
        if block.multiple and block.elastic is None:
            return None
        if block.multiple:
            l1, l2, linear, lower, upper = entrywise_parts(block.elastic)
            is_free &= np.ravel((l1 == 0) & (l2 == 0) & (linear == 0) & (lower == -INFINITY) & (upper == INFINITY))
    return is_free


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
    targets, is_free = {block.K.targets for block in composed}, free_entries(blocks, n)
    if is_free is None or len(targets) != 1 or any([rows_of(block) is None for block in composed]):
        return None
    stack = [rows_of(block) for block in [block for block in composed if not block.is_constraint] or composed]
    with np.errstate(all="ignore"):
        return whitening(stack, is_free.reshape(-1, targets.pop() or 1).all(1))


def later_stage(Form form not None, list blocks, Settings settings not None, bint by_newton):
    """Interior-point or Newton steps from an earlier result; None if they would only repeat the run that gave it."""
    cdef Settings rest = settings
    basis = find_basis(blocks, np.size(settings.x0))
    if basis is not None:
        blocks = [in_basis(block, basis) for block in blocks]
        rest = Settings(basis.coordinates(settings.x0), None if isnan(settings.tol) else settings.tol,
                        None if settings.max_iter < 0 else settings.max_iter, settings.max_time)
    elif settings.earlier.method == ("method_of_multipliers" if by_newton else "interior_point"):
        return None
    cdef Splitting method = for_minimize(form, blocks, rest, True) if by_newton else interior_point(form, blocks, rest)
    if method is not None and basis is not None:
        method.basis, method.certificate.cancellation = basis, basis.cancellation
    return method
