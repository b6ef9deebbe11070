"""Every slip gets status 2 and one line that names the file or option, and the cause."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import rows, write_edges, write_manifest

import nwcal
from nwcal.io.decode.temperature import parse_temperature
from nwcal.io.decode.touchstone import parse_reflection
from nwcal.io.formats.manifest import parse_manifest, parse_spectra


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--method best", ["--method", "best"]),
        ("--band 10 300", ["--band", "outside"]),
        ("--band 100 60", ["--band"]),
        ("--orders 3,3", ["--orders", "five"]),
        ("--orders 99,3,3,2,2", ["--orders", "limit"]),
        ("--validator r26", ["--validator", "r26"]),
        ("--calibrators hot,cold,r25,ant", ["--calibrators", "ant"]),
        ("--calibrators hot,cold", ["at least 4"]),
        ("--calibrators cold,r25,r100,c2r27", ["no hot load"]),
        ("--calibrators hot,cold,r25,r100 --validator r25", ["--validator", "also"]),
        ("--method four-nwp --t-ns -5", ["--t-ns"]),
        ("--method hot-load --fit-offsets", ["--fit-offsets", "forward"]),
        ("--receiver absent.s1p", ["--receiver", "absent.s1p"]),
        ("--config absent.toml", ["absent.toml"]),
        ("--mask-spikes --mask-width 0", ["--mask-width"]),
        ("--prior-variance -1", ["variance"]),
    ],
)
def test_options(refused, folder, options, words):
    refused("calibrate", folder, *options.split(), words=words)


def swap_load_and_noise(own):
    load, noise = own / "psd_load.txt", own / "psd_noise.txt"
    was = load.read_text()
    load.write_text(noise.read_text())
    noise.write_text(was)


def cut(path):
    path.write_text(path.read_text()[: path.stat().st_size * 4 // 5])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda own: (own / "psd_load.txt").unlink(), ["psd_load.txt"]),
        (lambda own: (own / "r25.s1p").unlink(), ["r25.s1p"]),
        (lambda own: (own / "temperature.txt").write_text("47.2"), ["temperature.txt", "Celsius"]),
        (lambda own: (own / "temperature.txt").write_text(""), ["temperature.txt", "empty"]),
        (swap_load_and_noise, ["r25", "swapped"]),
        (lambda own: cut(own / "psd_source.txt"), ["psd_source.txt", "cut short"]),
        (lambda own: cut(own / "r25.s1p"), ["r25", "cut short"]),
        (lambda own: os.truncate(own / "psd_load.txt", 2**29), ["psd_load.txt", "limit"]),
    ],
)
def test_reach_files(refused, folder, spoil, words):
    spoil(folder / "calibration/r25")
    refused("calibrate", folder, words=words)


@pytest.mark.parametrize(
    ("freq", "words"),
    [
        (lambda f: f * 1e6, ["hot.csv", "Hz"]),
        (lambda f: np.r_[f[0], f[:-1]], ["hot.csv", "repeat"]),
        (lambda f: f + 0.1, ["hot", "different grids"]),
    ],
)
def test_frequencies(refused, small, tmp_path, freq, words):
    own = write_manifest(small, tmp_path / "own")
    (own / "hot.csv").write_text("freq_mhz,q\n" + rows(freq(small.freq), small["hot"].q))
    refused("calibrate", own, words=words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("reciever = 'lna.s1p'", ["reciever", "did you mean receiver"]),
        ("[sources.hot]\ntemperature = true", ["sources.hot.temperature"]),
        ("[sources.hott]\ntemperature = 370", ["hott", "no such source"]),
        ("[sources.hot]\nrole = 'warm'", ["role", "warm"]),
        ("[sources.hot", ["TOML"]),
    ],
)
def test_manifests(refused, folder, text, words):
    (folder / "observation.toml").write_text(text)
    refused("calibrate", folder, words=["observation.toml", *words])


def test_a_spreadsheets_error_is_not_taken_for_a_comment():
    with pytest.raises(nwcal.InputError, match="frequency is missing"):
        parse_spectra("freq_mhz,q\n50,0.1\n#N/A,0.2\n52,0.3\n")


@pytest.mark.parametrize("gain_db", [0, -200])
def test_powers_in_decibels(small, gain_db):
    a, b, c = 10 * np.log10(small["ant"].powers) + gain_db
    with pytest.raises(nwcal.InputError, match="dB"):
        small["ant"].replace(p_source=a, p_load=b, p_noise=c)


def test_places_that_hold_no_observation(refused, small, tmp_path):
    refused("calibrate", tmp_path / "absent", words=["absent"])
    refused("calibrate", tmp_path, words=["no observation"])
    (write_edges(small, tmp_path / "edges") / "observation.toml").unlink()
    refused("calibrate", tmp_path / "edges", words=["t_load", "[edges]"])
    refused("calibrate", tmp_path / "edges/spamb.txt", words=["spamb.txt", "HDF5"])


def test_limits_on_sources_and_channels(small):
    with pytest.raises(nwcal.InputError, match="limit"):
        nwcal.Observation(small["cold"].replace(name=str(i)) for i in range(257))
    with pytest.raises(nwcal.InputError, match="limit"):
        nwcal.Source("a", np.linspace(50, 130, 2**20 + 1), 0, 300, q=np.zeros(2**20 + 1))


PIECES = ["# MHz S RI R 50", "freq_mhz,q", "BEGIN", "END", "[Version] 2.0", "[Reference]", "nan"]
PIECES += ["50", "60.5", "1e999", "-0,5", *'\n\n\n\n  ,,;\t"#![]=']


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=40).map("".join))
@pytest.mark.parametrize(
    "parse", [parse_reflection, parse_spectra, parse_temperature, parse_manifest]
)
def test_jumbled_text_is_read_or_refused_but_never_crashes(parse, text):
    try:
        assert parse(text) is not None
    except nwcal.InputError as error:
        assert "\n" not in str(error)
