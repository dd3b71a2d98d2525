import subprocess
import sys


def test_a_scipy_whose_blas_is_declared_otherwise_is_refused_with_advice():
    script = """if True:
        from scipy.linalg.cython_blas import __pyx_capi__ as routines
        routines["dgemm"] = routines["sgemm"]
        import fastprox"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[-1]
    assert error.startswith("ImportError") and "64-bit integers" in error
