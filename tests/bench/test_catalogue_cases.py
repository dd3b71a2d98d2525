import fastprox as fp
from fastprox.bench import _proxes
from fastprox.bench._case import Options
from fastprox.bench._cases import catalogue


def test_every_exported_function_is_timed():
    members = {name: getattr(fp, name) for name in fp.__all__}
    exported = {name for name, kind in members.items() if isinstance(kind, type) and issubclass(kind, fp.Function)}
    timed = {type(_proxes.example(name, 16, "float64")[0]).__name__ for name in _proxes.EVERY}
    assert timed == exported - {"Function", "Custom", "MultinomialLoss"}  # which have no prox of their own


def test_every_prox_passes_its_check(dtype):
    for race in catalogue.every.races(Options(dtype.__name__, [(25,)])):
        assert race.error(race.ours()) <= race.limit, race.label
        assert not race.error(race.ours() + dtype(0.5)) <= race.limit, race.label
