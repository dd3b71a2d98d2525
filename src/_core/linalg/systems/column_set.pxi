cdef class ColumnSet:
    cdef int define(self, Stored A, bint is_centred, Workspace work) except -1:
        self.A, self.work, self.memory, self.members = A, work, new_workspace(False), work.indices(A.n)
        self.means = work.doubles(A.n) if is_centred else NULL
        return 0

    cdef int reweigh(self) except -1 nogil:
        """After the weights have changed."""
        self.known = 0
        if self.means:
            self.A.adjoint(self.weights, self.means, self.work)
            scale(1 / sqrt(simd.sum(self.weights, self.A.m) or 1), self.means, self.means, self.A.n)
        return 0

    cdef double choose(self, double* scores, intp size) except? -1 nogil:
        """The columns of the largest scores, which are spoilt. Returns the least. Members keep their order."""
        cdef size_t mark = self.work.used
        cdef intp i, j, n = self.A.n, count = 0, known = 0
        cdef intp* kept = self.work.indices(self.size)
        cdef double* ranking = self.work.doubles(n)
        copy(scores, ranking, n)
        cdef double cutoff = nth_largest(ranking, n, size) if size else INFINITY
        for i in range(self.size):
            j = self.members[i]
            if scores[j] >= cutoff:
                kept[count], self.members[count], scores[j] = i, j, NAN
                count, known = count + 1, known + (i < self.known)
        for i in range(known if known < self.known else 0):
            for j in range(known):
                self.gram[i * self.stride + j] = self.gram[kept[i] * self.stride + kept[j]]
        self.size, self.known = count, known
        for i in range(2):  # those at the cutoff go last
            for j in range(n):
                if (scores[j] == cutoff and self.size < size) if i else scores[j] > cutoff:
                    self.members[self.size] = j
                    self.size += 1
        self.newcomers = self.size - count
        self.work.release(mark)
        return cutoff

    cdef int extend_gram(self) except -1 nogil:
        cdef intp i, j, size = self.size, stride = self.stride
        cdef double* old = self.gram
        if size == self.known:
            return 0
        if size > stride:
            self.stride = min(3 * size // 2, self.A.n) // 16 * 16 + 24  # an odd count of cache lines
            self.gram = self.memory.doubles(self.stride * self.stride)
            for i in range(self.known):
                copy(old + i * stride, self.gram + i * self.stride, self.known)
        self.A.gram(self.members, self.known, size, self.weights, self.gram, self.stride, self.work)
        for i in range(size if self.means else 0):
            for j in range(self.known if i < self.known else 0, size):
                self.gram[i * self.stride + j] -= self.means[self.members[i]] * self.means[self.members[j]]
        self.known = size
        return 0
