"""Real data sets, read from the folder that ``--data`` names. docs/benchmarks.md lists the files."""

import numpy as np
import scipy.io
import scipy.sparse

from fastprox.bench._case import Options
from fastprox.bench._sparse_races import Data


def regression(options: Options, name: str) -> Data:
    """Standardised columns in Fortran order, which the peers prefer, and a centred response."""
    with np.load(options.file(f"regression/{name}.npz")) as stored:
        A, b = stored["X"].astype(float, order="F"), stored["y"].astype(float)
    A -= A.mean(axis=0)
    A /= A.std(axis=0)
    return A, b - b.mean()


def classification(options: Options, name: str) -> Data:
    """A CSC matrix, and labels of -1 and +1."""
    path = options.file(f"classification/{name}.svm")
    from sklearn.datasets import load_svmlight_file

    rows, labels = load_svmlight_file(path)
    # Built anew from its parts, the matrix gets 32-bit indices, which the peers need.
    return scipy.sparse.csr_matrix((rows.data, rows.indices, rows.indptr), rows.shape).tocsc(), np.sign(labels)


def samson(options: Options) -> Data:
    """The library of spectra, and a row for each pixel."""
    library = scipy.io.loadmat(options.file("spectra/spectral_library_samson.mat"))["A"]
    scene = scipy.io.loadmat(options.file("spectra/samson_1.mat"))["V"]
    return library.astype(float, order="F"), scene.T.astype(float, order="C")
