import numpy as np
import pytest
from scipy import stats

from riskscuc_hpc.study.evaluation import describe, saving
from riskscuc_hpc.uncertainty.sampling import cone


@pytest.mark.parametrize(("size", "degrees"), [(2, 60), (3, 60), (3, 270), (5, 100)])
def test_cone_samples_keep_their_norm_and_are_uniform_on_the_cap(size, degrees):
    random = np.random.default_rng(size)
    centre = random.normal(size=size)
    length, samples = np.linalg.norm(centre), cone(random, centre, degrees, 5000)
    assert np.linalg.norm(samples, axis=1) == pytest.approx(length, rel=1e-12)
    edge = np.cos(np.radians(degrees / 2))
    assert (samples @ centre / length**2).min() >= edge - 1e-12

    sphere = random.normal(size=(200_000, size))
    sphere *= length / np.linalg.norm(sphere, axis=1, keepdims=True)
    by_rejection = sphere[sphere @ centre / length**2 >= edge]
    for direction in (centre, *np.eye(size)):
        assert stats.ks_2samp(samples @ direction, by_rejection @ direction).pvalue > 0.001


def test_a_cone_with_no_room_gives_its_centre():
    random = np.random.default_rng(0)
    for centre, degrees in (([0.0, 0.0], 60), ([-0.3], 60), ([0.1, 0.2], 0)):
        assert cone(random, np.array(centre), degrees, 3) == pytest.approx(np.tile(centre, (3, 1)))


def test_the_interval_is_the_paired_one():
    own, other = np.random.default_rng(0).exponential(size=(2, 30))
    assert saving(own, other)["ci95"] == pytest.approx(tuple(stats.ttest_rel(other, own).confidence_interval()))
    assert describe(np.arange(1.0, 41.0))["cvar95"] == pytest.approx(39.5)
