"""The manual's page on learning, and the examples that train something."""

import runpy

import pytest
from test_examples import LEARNING, ROOT, in_an_empty_folder, run_page  # noqa: F401 (a fixture)


def test_the_code_blocks_run():
    run_page(LEARNING)


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/learning/*.py")), ids=lambda script: script.name)
def test_training_lowers_the_loss_and_is_plotted(script, tmp_path):
    losses = runpy.run_path(str(script), run_name="__main__")["losses"]
    assert losses[-1] < 0.8 * losses[0]
    assert (tmp_path / f"{script.stem}.png").exists()
