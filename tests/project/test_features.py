"""A feature keeps to its own files, and a new wrapper of the surrogate needs no more than one."""

from dataclasses import dataclass

import pytest

import aklearn as ak
from aklearn.surrogates import training
from aklearn.surrogates.wrapped import Wrapped
from benchmarks.features import FEATURES, places
from tests.support import quick, sf, standard


@pytest.mark.parametrize("feature", FEATURES)
def test_few_functions_ask_about_a_feature_outside_its_own_files(feature):
    assert 0 < len(places(feature)) <= 6


@dataclass(frozen=True)
class Cautious(Wrapped):
    """It takes g to fail from 0.5 down."""

    def latent(self, g):
        return self.base.latent(g + 0.5)

    def value(self, latent):
        return self.base.value(latent) - 0.5


def cautious(ensemble, training):
    return ensemble.with_learned([[(w, Cautious(each)) for w, each in members] for members in ensemble.learned])


def test_one_line_enlists_a_wrapper(monkeypatch):
    monkeypatch.setattr(training, "WRAPPERS", [*training.WRAPPERS, cautious])
    result = ak.estimate(standard(lambda x: 3 - x), quick("auto"), budget=14)
    assert result.pf == pytest.approx(sf(2.5), rel=0.05)
