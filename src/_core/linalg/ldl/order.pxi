# A fill-reducing order: approximate minimum degree on the quotient graph (Amestoy, Davis, Duff 1996).
# SciPy offers its orders only through a whole LU factorisation, which costs more than most solves that need one.

cdef double BRIEF = 1e6  # multiplications: work so short is finished even after the deadline

# A row is set aside if it is full, or both long and well above the mean. The first two are in roots of the size, so the
# rows set aside are few enough to be factored as a dense block.
cdef double FULL_ROW = 10, LONG_ROW = 2, ABOVE_MEAN = 3
cdef double UNCROWDED = 16  # entries: a row so short is never set aside
cdef int NARROW = 4  # entries of a column whose arithmetic takes less time than the wait for its pivot


cdef struct Node:
    # A node starts as a variable. Once eliminated it is an element: the clique of its former neighbours.
    intp start  # of a variable's list in `neighbours` (elements, then variables), or an element's in `members`
    int length
    int n_elements  # the leading part of a variable's list
    int weight  # how many indistinguishable variables this one stands for; 0 once it has left the graph
    int degree  # an upper bound on a variable's degree; an element's total weight, or 0 once it is absorbed
    int outside  # an element's weight outside the pivot's clique
    int seen  # the last pivot that touched this node
    int previous, following  # the list of variables of equal degree, or of equal hash during an elimination
    int next_twin, last_twin  # the chain of variables that this one stands for
    unsigned int hash
    intp stamp  # marks the list that another is being compared with


@cython.final
@cython.internal
cdef class MinimumDegree:
    cdef Node* nodes
    cdef int* neighbours
    cdef int* members
    cdef int* by_degree
    cdef int* by_hash
    cdef int* order
    cdef int size, n_ordered, least_degree
    cdef intp n_members, capacity, stamp

    def __dealloc__(self):
        free(self.members)

    cdef bint run(self, int size, const intp* starts, const int* adjacent, int* order, Workspace work) except -1:
        """Write the elimination order of the graph whose node i touches adjacent[starts[i]:starts[i + 1]].

        Returns False if the deadline cut it short.
        """
        cdef double root = sqrt(size), mean = starts[size] / max(<double>size, 1)
        cdef int i, pivot = -1
        cdef int crowded = <int>max(UNCROWDED, min(FULL_ROW * root, max(LONG_ROW * root, ABOVE_MEAN * mean)))
        cdef intp k
        cdef Node* node
        self.size, self.order = size, order
        self.nodes = <Node*>work.zeros(size * (sizeof(Node) // 8 + 1))
        self.neighbours = zero_ints(starts[size], work)
        self.by_degree, self.by_hash = zero_ints(size, work), zero_ints(size, work)
        last = []  # a nearly full row would be scanned at every elimination, and belongs at the end anyway
        for i in range(size):
            self.by_degree[i] = self.by_hash[i] = -1
            self.nodes[i].weight = starts[i + 1] - starts[i] <= crowded
            if not self.nodes[i].weight:
                last.append((starts[i + 1] - starts[i], i))
        for k, (_, i) in enumerate(sorted(last), size - len(last)):
            order[k] = i
        self.size -= len(last)
        with nogil:
            for i in range(size - 1, -1, -1):
                node = &self.nodes[i]
                if node.weight:
                    node.start, node.seen, node.next_twin, node.last_twin = starts[i], -1, -1, i
                    for k in range(starts[i], starts[i + 1]):
                        self.neighbours[node.start + node.length] = adjacent[k]
                        node.length += self.nodes[adjacent[k]].weight
                    self.enqueue(i, node.length)
                    work.poll(100.0 * node.length)
            while self.n_ordered < self.size:
                pivot = self.next_pivot(pivot)
                self.dequeue(pivot)
                self.form_clique(pivot)
                self.update_neighbours(pivot)
                self.merge_twins(pivot)
                self.requeue(pivot)
                if work.poll(100.0 * self.nodes[pivot].length) and 100.0 * starts[size] > BRIEF:
                    return False
        return True

    cdef inline int next_pivot(self, int last) noexcept nogil:
        """Of least degree. Along a narrow band each column waits for the one before, so a tie goes to a variable that
        the last pivot did not touch: the band is then eliminated from both ends, in two chains that overlap."""
        while self.by_degree[self.least_degree] < 0:
            self.least_degree += 1
        cdef int first = self.by_degree[self.least_degree], second = self.nodes[first].following
        return second if second >= 0 and self.least_degree <= NARROW and 0 <= last == self.nodes[first].seen else first

    cdef inline void enqueue(self, int i, int degree) noexcept nogil:
        degree = min(degree, self.size - self.n_ordered - self.nodes[i].weight)
        self.nodes[i].degree, self.nodes[i].previous, self.nodes[i].following = degree, -1, self.by_degree[degree]
        if self.by_degree[degree] >= 0:
            self.nodes[self.by_degree[degree]].previous = i
        self.by_degree[degree] = i
        self.least_degree = min(self.least_degree, degree)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        if node.following >= 0:
            self.nodes[node.following].previous = node.previous
        if node.previous >= 0:
            self.nodes[node.previous].following = node.following
        else:
            self.by_degree[node.degree] = node.following

    cdef inline void emit(self, int i) noexcept nogil:
        self.nodes[i].weight = 0
        while i >= 0:
            self.order[self.n_ordered] = i
            self.n_ordered += 1
            i = self.nodes[i].next_twin

    cdef inline void gather(self, int pivot, const int* variables, int count) noexcept nogil:
        cdef int k, i
        for k in range(count):
            i = variables[k]
            if self.nodes[i].weight and self.nodes[i].seen != pivot:
                self.nodes[i].seen = pivot
                self.dequeue(i)
                self.members[self.n_members] = i
                self.n_members += 1

    cdef int form_clique(self, int pivot) except -1 nogil:
        """Turn the pivot into an element, which absorbs the elements that it touched."""
        cdef Node* node = &self.nodes[pivot]
        cdef Node* element
        cdef int* adjacent = self.neighbours + node.start
        cdef int* grown
        cdef int k
        if self.n_members + self.size > self.capacity:  # the cliques together are no larger than the factor
            self.capacity = 2 * (self.n_members + self.size)
            grown = <int*>realloc(self.members, self.capacity * sizeof(int))
            if grown == NULL:
                raise MemoryError()
            self.members = grown
        self.emit(pivot)
        node.start = self.n_members
        for k in range(node.n_elements):
            element = &self.nodes[adjacent[k]]
            if element.degree:
                self.gather(pivot, self.members + element.start, element.length)
                element.degree = 0
        self.gather(pivot, adjacent + node.n_elements, node.length - node.n_elements)
        node.length = self.n_members - node.start
        return 0

    cdef void update_neighbours(self, int pivot) noexcept nogil:
        """Prune the lists of the clique's variables, and bound each one's degree outside the clique."""
        cdef const int* clique = self.members + self.nodes[pivot].start
        cdef Node* node
        cdef Node* other
        cdef int* adjacent
        cdef int c, k, kept, n_elements
        cdef intp degree
        for c in range(self.nodes[pivot].length):
            node = &self.nodes[clique[c]]
            for k in range(node.n_elements):
                other = &self.nodes[self.neighbours[node.start + k]]
                if other.seen != pivot:
                    other.seen, other.outside = pivot, other.degree
                other.outside -= node.weight
        for c in range(self.nodes[pivot].length):
            node = &self.nodes[clique[c]]
            adjacent, kept, degree, node.hash = self.neighbours + node.start, 0, 0, 0
            for k in range(node.n_elements):
                other = &self.nodes[adjacent[k]]
                if other.outside > 0:
                    degree += other.outside
                    node.hash += adjacent[k]
                    adjacent[kept] = adjacent[k]
                    kept += 1
                else:
                    other.degree = 0
            n_elements = kept
            for k in range(node.n_elements, node.length):
                other = &self.nodes[adjacent[k]]
                if other.weight and other.seen != pivot:
                    degree += other.weight
                    node.hash += adjacent[k]
                    adjacent[kept] = adjacent[k]
                    kept += 1
            if kept == 0:  # it touches the clique alone, so it adds no fill
                self.emit(clique[c])
                continue
            adjacent[kept] = adjacent[n_elements]  # there is room: the pivot or one of its elements was just pruned
            adjacent[n_elements] = pivot
            node.n_elements, node.length, node.degree = n_elements + 1, kept + 1, min(node.degree, degree)
            node.hash %= <unsigned int>self.size
            node.following = self.by_hash[node.hash]
            self.by_hash[node.hash] = clique[c]

    cdef void merge_twins(self, int pivot) noexcept nogil:
        """Let one variable stand for all those of the clique that have the same neighbours."""
        cdef Node* node
        cdef int c, i, j
        for c in range(self.nodes[pivot].length):
            node = &self.nodes[self.members[self.nodes[pivot].start + c]]
            if not node.weight:
                continue
            i = self.by_hash[node.hash]
            self.by_hash[node.hash] = -1
            while i >= 0:
                node = &self.nodes[i]
                j = node.following if node.weight else -1
                while j >= 0:
                    if self.nodes[j].weight and self.same_neighbours(node, &self.nodes[j]):
                        node.weight += self.nodes[j].weight
                        self.nodes[j].weight = self.nodes[j].degree = 0
                        self.nodes[node.last_twin].next_twin = j
                        node.last_twin = self.nodes[j].last_twin
                    j = self.nodes[j].following
                i = node.following

    cdef inline bint same_neighbours(self, const Node* first, const Node* second) noexcept nogil:
        cdef int k
        if first.length != second.length:
            return False
        self.stamp += 1
        for k in range(first.length):
            self.nodes[self.neighbours[first.start + k]].stamp = self.stamp
        for k in range(second.length):
            if self.nodes[self.neighbours[second.start + k]].stamp != self.stamp:
                return False
        return True

    cdef void requeue(self, int pivot) noexcept nogil:
        cdef Node* element = &self.nodes[pivot]
        cdef int* clique = self.members + element.start
        cdef int c, kept = 0
        element.degree = 0
        for c in range(element.length):
            if self.nodes[clique[c]].weight:
                element.degree += self.nodes[clique[c]].weight
                clique[kept] = clique[c]
                kept += 1
        element.length, self.n_members = kept, element.start + kept
        for c in range(kept):
            self.enqueue(clique[c], self.nodes[clique[c]].degree + element.degree - self.nodes[clique[c]].weight)
