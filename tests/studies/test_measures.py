import numpy as np
import pytest

from crumple import InputError
from studies import measures


@pytest.mark.parametrize("signs", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_a_half_sine_pulse_in_any_sign_convention(signs):
    s = np.linspace(0, 80, 4001)
    displacement, force = 5 + signs[0] * s, signs[1] * 120 * np.sin(np.pi * s / 80)
    assert measures.absorbed_energy(displacement, force) == pytest.approx(2 * 120 * 80 / np.pi)
    assert measures.specific_energy(displacement, force, 0.5) == pytest.approx(4 * 120 * 80 / np.pi)
    assert measures.peak_force(force) == pytest.approx(120)
    assert measures.mean_force(displacement, force) == pytest.approx(2 * 120 / np.pi)
    assert measures.crush_efficiency(displacement, force) == pytest.approx(2 / np.pi)


def test_a_stroke_cuts_the_curve_between_points():
    assert measures.absorbed_energy([0, 10], [0, 30], stroke=4) == pytest.approx(3 * 4**2 / 2)
    assert measures.crush_efficiency([0, 10], [0, 30], stroke=4) == pytest.approx(0.5)


def test_an_elastic_rebound_is_not_absorbed():
    assert measures.absorbed_energy([0, 1, 5, 4], [0, 10, 10, 0]) == pytest.approx(40)


@pytest.mark.parametrize("cfc", [60, 180, 1000])
@pytest.mark.parametrize("ratio", [0.2, 1, 1.65, 4])
def test_the_filter_has_the_gain_of_two_butterworth_passes_and_no_lag(cfc, ratio):
    step, frequency = 2e-5, ratio * cfc
    time = np.arange(20_000) * step
    wave = np.sin(2 * np.pi * frequency * time)
    gain = 1 / (1 + (np.tan(np.pi * frequency * step) / np.tan(np.pi * 2.0775 * cfc * step)) ** 4)
    assert measures.cfc_filter(time, wave, cfc)[5000:-5000] == pytest.approx(gain * wave[5000:-5000], abs=1e-6)


def test_the_filter_keeps_a_ramp_on_uneven_steps():
    time = np.cumsum(np.random.default_rng(0).uniform(0.5e-4, 1.5e-4, 800))
    assert measures.cfc_filter(time, 3 + 100 * time, 180) == pytest.approx(3 + 100 * time, abs=1e-5)


def test_the_forming_objective_is_the_four_norm_of_the_distances():
    cracked = 0.2120 + -0.1 * (0.027254 * -0.1 - 1.1965) + 0.03
    minor, major = [-0.1, -0.1, -0.05], [cracked, 0.2 - 0.04, 0.15]
    assert measures.forming_objective(minor, major) == pytest.approx((0.03**4 + 0.04**4) ** 0.25)
    assert measures.forming_objective(minor[2:], major[2:]) == 0
    assert measures.forming_objective([0.0], [0.5], cracking=[0.3], wrinkling=[0]) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: measures.absorbed_energy([0, 1], [1, 2, 3]), "equally long"),
        (lambda: measures.absorbed_energy([0, 1], [1, np.nan]), r"force\[1\]"),
        (lambda: measures.absorbed_energy([0, 1], [1, 2], stroke=2), "at most the curve's 1"),
        (lambda: measures.specific_energy([0, 1], [1, 2], 0), "mass"),
        (lambda: measures.mean_force([1, 1], [1, 2]), "never changes"),
        (lambda: measures.crush_efficiency([0, 1], [0, 0]), "0 throughout"),
        (lambda: measures.peak_force([]), "at least 1"),
        (lambda: measures.cfc_filter(np.arange(99) * 0.1, np.ones(99), 60), "in seconds"),
        (lambda: measures.cfc_filter([0, 1e-4, 1e-4], [1, 2, 3], 60), "ascend"),
        (lambda: measures.forming_objective([0.2], [-0.1]), "minor strain first"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
