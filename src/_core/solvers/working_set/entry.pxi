# Uses: active_set.pxi, columns.pxi, guide.pxi, model.pxi, refinement.pxi, rounds.pxi, screen.pxi, selection.pxi,
#   structure.pxi
cdef enum:
    MAX_ROUNDS = 1000


cdef WorkingSet new_working_set(Function f, Function g, Structure structure, Settings settings):
    cdef WorkingSet method = WorkingSet.__new__(WorkingSet)
    method.prepare("working_set", settings, (f, g), None, NO_ARRAYS)
    method.set_limits(settings, method.tol, MAX_ROUNDS)
    cdef Workspace work = method.work
    cdef intp i, n = method.n, m = structure.A.m
    method.objective, method.structure, method.lam = new_objective(f, g, n, work), structure, 1
    method.by_gap, method.constant = method.objective.has_gap, method.objective.constant
    method.cost, method.patience = structure.A.cost, 5
    method.is_quadratic = structure.pointwise.traits.is_quadratic
    method.z, method.slopes, method.gradient = work.doubles(m), work.doubles(m), work.doubles(n)
    method.terms = structure.elastic.terms
    if structure.simplex is not None:
        method.terms.lower = Entries(NULL, 0)
    for i in range(3):
        if (<Entries*>&method.terms)[i].data or (i == 0 and structure.folded is not None):
            (<Entries*>&method.terms)[i].data = work.doubles(n)

    cdef Model model = Model.__new__(Model)
    model.work, model.A, model.columns = work, structure.A, work.indices(n)
    model.is_sparse, model.on_simplex = isinstance(structure.A, Sparse), structure.simplex is not None
    model.reader = new_columns(structure.A, work)
    method.screen = new_screen(model.reader, structure.groups is None and structure.simplex is None
                               and structure.folded is None and equals(&method.terms.linear, 0))
    model.x, model.gradient, model.scales = work.doubles(n), work.doubles(n), work.doubles(n)
    model.sums, model.squares, model.diagonal = work.doubles(n), work.doubles(n), work.doubles(n)
    if not method.is_quadratic or structure.pointwise.weights or structure.factor != 1:
        model.weights = method.curvatures = work.zeros(m)
    if structure.guide is not None:
        structure.guide.allocate(work)
        method.budget = max(GUIDED_ROUNDS, n) if f.traits.is_convex and g.traits.is_convex else 0
    if not method.is_quadratic:
        method.trend.x, method.trend.gradient = work.doubles(n), work.doubles(n)
        method.trend.move, method.trend.change = work.doubles(n), work.doubles(n)
    method.model, method.active_set = model, new_active_set(model, n)
    method.selection = new_selection(structure, model, method.active_set, &method.terms)
    method.refinement = new_refinement(model, method.selection)
    read_weights(method)
    return method


cdef void read_weights(WorkingSet method) noexcept nogil:
    """The model's, from the loss's."""
    cdef const double* weights = method.structure.pointwise.weights
    cdef double factor = method.structure.factor
    cdef intp i, m = method.objective.m
    for i in range(m if method.curvatures else 0):
        method.curvatures[i] = factor * weights[i] if weights else factor
    method.max_curvature = simd.max_abs(method.curvatures, m) if method.curvatures else 1
    method.model.mass = 0 if method.structure.offset is None else factor * method.structure.pointwise.total_weight


def route(Form form not None, Settings settings not None):
    cdef Structure structure = recognise(form)
    if structure is None:
        return None
    cdef WorkingSet method = new_working_set(structure.loss, structure.penalty, structure, settings)
    method.constant = form.constant
    return method
