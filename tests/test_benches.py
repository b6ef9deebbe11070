"""The second simulator itself, against closed forms."""

import ast
from dataclasses import replace
from functools import cache
from pathlib import Path

import benches
import numpy as np
import pytest
from bench_scores import Outcome, Score
from benches import BENCHES, Bench, analyser, habits, instruments
from benches.circuit import FREQ, Amplifier, Line, OnePort, reflection
from benches.night import ROOM_K
from benches.sky import FOREGROUND, SKY
from numpy.testing import assert_allclose

import nwcal

ONES = np.ones(FREQ.size)


def noise_free(name, seed=0):
    return BENCHES[name].simulate(seed, noise=0)


def test_it_takes_only_containers_from_nwcal():
    for path in Path(benches.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("nwcal") for name in node.names)
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("nwcal"):
                assert {n.name for n in node.names} <= {"Observation", "Source", "Cable", "Loss"}


def test_a_lossless_line_only_delays_a_reflection():
    line = Line(2.0, 0.0)
    seen = line.after(OnePort.thermal(150, 400), 77)
    assert_allclose(reflection(seen.impedance), 0.5 * analyser.delayed(4e9 / line.speed))
    assert_allclose(seen.kelvin, 400)


def test_a_matched_line_loses_its_stated_decibels():
    line = Line(10.0, 0.1)
    gain = 10 ** (-0.1 * np.sqrt(FREQ / 100))
    assert_allclose(np.abs(line.s_parameters()[:, 1, 0]) ** 2, gain, rtol=0.01)
    assert_allclose(line.after(OnePort.thermal(50, 400), 300).kelvin, 300 + 100 * gain, rtol=0.001)


def test_a_lines_noise_is_that_of_a_ladder_of_warm_resistors():
    line = Line(2.0, 0.5)
    far = OnePort.thermal(20 + 5j, 400)
    half_series, shunt = line.series * line.metres / 4000, line.shunt * line.metres / 2000
    impedance, noise = far.impedance, far.noise
    for _ in range(2000):
        divider = 1 + shunt * (impedance + half_series)
        impedance = (impedance + half_series) / divider + half_series
        noise = (noise + 250 * half_series.real) / np.abs(divider) ** 2 + 250 * half_series.real
    seen = line.after(far, 250)
    assert_allclose(seen.impedance, impedance, rtol=1e-4)
    assert_allclose(seen.noise, noise, rtol=1e-4)


def test_an_amplifier_like_a_warm_resistor_is_in_equilibrium():
    """A shunt resistor's noise is all current. With a source as warm, Nyquist's law holds."""
    amplifier = Amplifier(70 * ONES + 0j, 0 * ONES, ROOM_K / 70 * ONES, 0j * ONES)
    source = instruments.resistor("any", 10, instruments.TEN_METRES).one_port()
    parallel = 1 / (1 / 70 + 1 / source.impedance)
    assert_allclose(amplifier.power(source), 4 / 50 * ROOM_K * parallel.real)


def test_fully_correlated_generators_cancel_at_one_impedance():
    amplifier = Amplifier(50 * ONES + 0j, 2500 * ONES, ONES, -(0.6 + 0.8j) * ONES)
    assert_allclose(amplifier.power(OnePort.thermal(30 + 40j, 0)), 0, atol=1e-9)


def test_a_calibration_reads_its_own_standards_as_ideal():
    standards = [analyser.delayed(0.01), -0.999 * analyser.delayed(0.02), 0.002 * ONES]
    error = analyser.calibrated_with(standards)
    for standard, ideal in zip(standards, (1, -1, 0)):
        assert_allclose(error(standard), ideal, atol=1e-12)


def test_echoes_have_their_stated_size():
    rng = np.random.default_rng(0)
    read = [analyser.echoes(rng, 1e-3)(0j * ONES) for _ in range(300)]
    assert np.sqrt(np.mean(np.abs(read) ** 2)) == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize("variable", [FREQ / 80, np.log(FREQ / 80)])
def test_five_terms_describe_the_foreground(variable):
    terms = np.vander(variable, 5) * (FREQ[:, None] / 80) ** -2.5
    fitted = terms @ np.linalg.lstsq(terms, FOREGROUND, rcond=None)[0]
    assert np.abs(fitted - FOREGROUND).max() < 1e-3


def test_the_noise_is_the_radiometers():
    noisy, exact = BENCHES["clean"].simulate(0).calibration, noise_free("clean").calibration
    ratios = [np.divide(noisy[name].powers, exact[name].powers) for name in exact]
    assert np.std(ratios) == pytest.approx((250e3 * 600) ** -0.5, rel=0.03)


@pytest.mark.parametrize("name", ["clean", "edges-clean"])
def test_nwcal_recovers_a_noise_free_sky_to_a_millikelvin(name):
    obs = noise_free(name).calibration
    sky = nwcal.calibrate(obs).apply(obs["ant"])
    assert np.abs(sky.temperature - SKY).max() < 1e-3


def test_shared_probes_share_their_error():
    read, true = noise_free("shared-probes").calibration, noise_free("clean").calibration
    errors = {n: (read[n].temperature - true[n].temperature)[0] for n in true if n != "ant"}
    hot = errors.pop("hot")
    assert np.ptp(list(errors.values())) == 0
    assert 0 != errors["cold"] != hot


def test_a_short_hot_scan_differs_in_its_spectra_alone():
    pair = noise_free("hot-pair-short").calibration
    rise = pair["hot"].q - pair["cold"].q
    assert_allclose(np.abs(pair["hot2"].q - pair["hot"].q) / np.abs(rise), 3 / 70, rtol=0.1)
    assert_allclose(pair["hot2"].temperature, pair["hot"].temperature)


def test_a_warmer_receiver_has_a_weaker_noise_source():
    sound, warm = (noise_free(name).later["ant"].powers for name in ("later-sound", "later-warmer"))
    assert_allclose((warm[2] - warm[1]) / (sound[2] - sound[1]), 0.985)


def test_quick_switching_cancels_a_drifting_gain():
    def change_of_q(instrument):
        steady, drifting = (
            Bench("", each, instrument=instrument).simulate(0, noise=0).calibration["hot"].q
            for each in ((), (habits.warming_back_end,))
        )
        return np.abs(drifting - steady).max()

    assert change_of_q(instruments.edges) < change_of_q(instruments.reach) / 30


def recorded(night):
    obs = night.later or night.calibration
    curves = [obs.receiver, *(c for s in obs.values() for c in (s.q, s.s11, s.temperature))]
    return np.concatenate([curve for curve in curves if curve is not None])


@cache
def perfect(instrument):
    return recorded(Bench("", instrument=instrument).simulate(0, noise=0))


@pytest.mark.parametrize("name", [name for name, bench in BENCHES.items() if bench.habits])
def test_each_bench_departs_from_a_perfect_one(name):
    assert not np.array_equal(recorded(noise_free(name)), perfect(BENCHES[name].instrument))


def test_a_seed_gives_the_same_night_again():
    first, again, other = (recorded(BENCHES["everyday"].simulate(seed)) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


HONEST = Outcome(1.0, 1.0, 1.0, 0.1, 0.1, "good", frozenset(), frozenset())
WRONG = replace(HONEST, depth_error=0.5)
WARNED = replace(WRONG, verdict="caution", codes=frozenset({"repeats-disagree"}))


@pytest.mark.parametrize(
    ("name", "nights", "way"),
    [
        ("one-vna", [HONEST], "errors"),
        ("one-vna", [WARNED], None),
        ("hot-pair-short", 9 * [WARNED] + [WRONG], "warning"),
        ("hot-pair-short", 8 * [WARNED] + 2 * [WRONG], None),
        ("compression", [replace(WRONG, untested=frozenset({"linearity"}))], "untested"),
        ("compression", [WRONG], None),
        ("clean", [HONEST, replace(HONEST, verdict="caution")], None),
        ("default-errors", [replace(HONEST, sky_pull=0.5)], None),
    ],
)
def test_how_a_bench_passes(name, nights, way):
    assert Score(BENCHES[name], nights).passes_by() == way
