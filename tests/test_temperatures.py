"""Temperatures with units, in logs, and from thermometers that slip."""

import numpy as np
import pytest
from samples import write_manifest

import nwcal


def log(row, level=370):
    steps = enumerate([0.01, -0.01, 0.02, -0.02, 0, 0])
    return "".join(row.format(i=i, T=f"{level + step:.2f}") + "\n" for i, step in steps)


@pytest.fixture(scope="module")
def hot(small, tmp_path_factory):
    """Read one source with a temperature file; give its temperature and the notices' codes."""
    folder = write_manifest(
        nwcal.Observation([small["cold"]], 0), tmp_path_factory.mktemp("t") / "a"
    )
    manifest = 'sources.hot = { s11 = "cold.s1p", spectra = "cold.csv", temperature = "t.txt" }'
    (folder / "observation.toml").write_text(manifest)

    def run(text):
        (folder / "t.txt").write_text(text, "utf-8")
        obs = nwcal.read(folder)
        return obs["hot"].temperature, [notice.code for notice in obs.notices]

    return run


@pytest.mark.parametrize(
    "text",
    [
        *("370 K", "96,85 °C", "206.33 F", "T = 370 K", "96.85 # Celsius", "96.85,C"),
        "T （C）\n96.85",
        *("Temperature (°C)\n96.85", "Type K thermocouple\ntemp_C\n96.85", "# set to 97 C\n370"),
        log("{T}"),
        log("{T} degC", 96.85),
        log("170000000{i} {T}"),
        log("[2026-03-01 22:0{i}:00] T={T} K"),
        log("01.03.2026 22:0{i};{T}"),
        log("20260301T220{i}00,hot,{T},C", 96.85),
        "Date,Time,Temp (°C),Humidity (%)\n" + log("2026-03-01,22:0{i},{T},40", 96.85),
        "time,temperature\nUTC,degC\n" + log("22:0{i},{T}", 96.85),
        "Frequency (GHz),T (C)\n0.04,96.85\n0.14,96.85\n",
    ],
    ids=lambda text: text[:24],
)
def test_every_form_gives_370_kelvin(hot, text):
    kelvin, codes = hot(text)
    assert np.allclose(kelvin, 370, rtol=0, atol=1e-9) and not codes


@pytest.mark.parametrize("reading", ["148", "0", "9.9E37", "nan", "ERR"])
@pytest.mark.parametrize("stamp", ["", "22:00:00,"])
def test_a_wild_reading_is_dropped_and_reported(hot, stamp, reading):
    kelvin, codes = hot(log(stamp + "{T}") + f"{stamp}{reading}\n")
    assert np.allclose(kelvin, 370, rtol=0, atol=1e-9) and codes == ["wild-temperature"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("370\n296\n" * 5, "too far to average"),
        ("time,hot,amb\n22:00,370,296\n22:01,370,296\n", "2 columns"),
        ("time,T (C)\n22:00,\n22:01,\n", "no temperatures"),
        ("R (ohm)\n9500\n9501\n", "no temperature"),
        (",".join(["370.0"] * 300), "300 values.*321 channels"),
    ],
    ids=lambda text: text[:12],
)
def test_what_cannot_be_averaged_is_refused(hot, text, cause):
    with pytest.raises(nwcal.InputError, match=cause):
        hot(text)


def test_a_hot_load_in_celsius_is_refused(small):
    with pytest.raises(nwcal.InputError, match="'hot'.*Celsius"):
        nwcal.calibrate(small.replace(small["hot"].replace(temperature=96.85)))


def test_a_load_in_liquid_nitrogen_calibrates():
    """A matched receiver with T_NS = 1000 K, T_L = 300 K and no noise waves."""
    freq, noise = np.linspace(50, 130, 161), np.random.default_rng(0).normal

    def source(name, kelvin, gamma):
        q = (kelvin * (1 - abs(gamma) ** 2) - 300) / 1000 + noise(0, 1e-6, freq.size)
        return nwcal.Source(name, freq, gamma + 0 * freq, kelvin, q=q)

    cable = 0.8 * np.exp(-0.4j * freq)
    loads = {"hot": (77, 0.01), "ambient": (296, 0.01), "r25": (296, -0.33), "ant": (1800, 0.2)}
    loads |= {"open": (296, cable), "short": (296, -cable)}
    obs = nwcal.Observation([source(name, *each) for name, each in loads.items()], 0)
    assert np.allclose(nwcal.calibrate(obs).spectra["ant"].temperature, 1800, rtol=0, atol=0.5)
