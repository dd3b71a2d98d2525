import subprocess
import sys

import pytest

import fastprox as fp


def test_importing_fastprox_loads_no_extra():
    script = "import sys; from fastprox import *; import fastprox.capi; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "fastprox" in loaded
    assert not {"sklearn", "matplotlib", "dask", "tqdm", "pandas", "cvxpy", "jax", "torch"} & set(loaded)


@pytest.mark.parametrize(
    ("module", "needed", "extra"),
    [("plot", "matplotlib.ticker", "plot"), ("estimators", "sklearn", "sklearn")]
    + [(name, name, name) for name in ("cvxpy", "jax", "torch")],
)
def test_a_missing_extra_is_named(module, needed, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, needed, None)
    monkeypatch.delitem(sys.modules, f"fastprox.{module}", raising=False)
    monkeypatch.delitem(vars(fp), module, raising=False)
    with pytest.raises(ImportError, match=f"'{extra}' extra"):
        getattr(fp, module)


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(fp, "plots")
