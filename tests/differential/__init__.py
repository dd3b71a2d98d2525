"""A seeded search for wrong answers. Run it as ``python -m differential FIRST LAST``, from tests/."""
