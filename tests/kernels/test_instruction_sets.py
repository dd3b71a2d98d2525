import os
import subprocess
import sys
from pathlib import Path

import pytest

import fastprox as fp

CONFIG = fp.show_config(mode="dicts")
TESTS = Path(__file__).parents[1]
COVER_THE_LOOPS = [
    "kernels/test_entrywise_maps.py",
    "kernels/test_projections.py",
    "operators/test_products.py",
    "functions/losses/test_logistic_accuracy.py",
]


def python(simd, *arguments):
    environment = os.environ | {"FASTPROX_SIMD": simd, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("simd", [name for name in CONFIG["simd_available"].split(", ") if name != CONFIG["simd"]])
def test_the_loops_hold_in_the_other_instruction_sets(simd):
    run = python(simd, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *(TESTS / name for name in COVER_THE_LOOPS))
    assert run.returncode == 0, run.stdout


def test_the_override_is_reported():
    assert python("baseline", "-c", "import fastprox; fastprox.show_config()").stdout.split()[2:4] == [
        "simd",
        "baseline",
    ]


def test_an_unknown_instruction_set_is_refused():
    assert "ImportError: FASTPROX_SIMD is 'fastest'" in python("fastest", "-c", "import fastprox").stderr
