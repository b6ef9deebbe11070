"""A manifest alone: a file for each state, ports, tabled two-ports, repeats and losses."""

import shutil

import numpy as np
import pytest
import raw_samples as raw
import skrf
from raw_samples import POINTS, START, acq_cycle, lossy_path, seen, write_s1p
from samples import ROOT, rows, write_reach
from scipy.interpolate import CubicSpline

import nwcal

FREQ = np.linspace(50, 130, 81)
HOT = 'sources.hot = { spectra = "q.csv", s11 = "end.s1p", temperature = 370 }\n'
ANT = '[sources.ant]\nspectra = "q.csv"\n'


def codes(obs):
    return [notice.code for notice in obs.notices]


def polar(s):
    return 20 * np.log10(np.abs(s)), np.degrees(np.unwrap(np.angle(s)))


@pytest.fixture
def read(tmp_path):
    write_s1p(tmp_path / "end.s1p", 0.5j)
    (tmp_path / "q.csv").write_text("freq_mhz,q\n" + rows(FREQ, 0.1 + 0 * FREQ))

    def run(manifest, **files):
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_bytes(text.encode())
        (tmp_path / "observation.toml").write_text(manifest)
        return nwcal.read(tmp_path)

    return run


STATES = 'sources.ant = { s11 = "end.s1p", spectra = { source = "3", load = "2", noise = "6" } }'


@pytest.mark.parametrize(
    ("heading", "scale", "end"),
    [
        ("", 1, "\n"),
        ("", 1e6, "\r"),
        ("Frequency (GHz),Power\n", 1e-3, "\r\n"),
        ("# kHz, P\n", 1e3, "\n"),
    ],
)
def test_a_file_for_each_state(read, heading, scale, end):
    files = {str(p): (heading + rows(FREQ * scale, p * FREQ)).replace("\n", end) for p in (2, 3, 6)}
    ant = read(STATES, **files)["ant"]
    assert ant.freq == pytest.approx(FREQ) and ant.q == pytest.approx(0.25)


def test_state_files_that_do_not_belong_together(read):
    files = {str(p): rows(FREQ, p * FREQ) for p in (2, 3, 6)}
    for change, words in [
        ({"6": rows(FREQ + 1, FREQ)}, "6: .*not on the same grid"),
        ({"2": rows(FREQ, FREQ, FREQ)}, "2: .*which of 2 columns"),
        ({"3": "MHz,Power (dBm)\n" + rows(FREQ, FREQ)}, "3: .*dBm.*linear"),
    ]:
        with pytest.raises(nwcal.InputError, match=words):
            read(STATES, **files | change)
    with pytest.raises(nwcal.InputError, match="spectra.noise must name one file"):
        read(STATES.replace(', noise = "6"', ""))


def test_a_reflection_on_port_2(read):
    blank = [0 * POINTS] * 6
    text = "# MHz S DB R 50\n" + rows(
        POINTS, *blank, 0 * POINTS - 20, 0 * POINTS + 90, delimiter=" "
    )
    obs = read(ANT + 's11 = { file = "a.s2p", port = 2 }', a_s2p=text)
    assert obs["ant"].s11 == pytest.approx(0.1j) and not obs.notices
    with pytest.raises(nwcal.InputError, match="S11 is zero.*port = 2"):
        read(ANT + 's11 = "a.s2p"')
    assert codes(read(ANT + 's11 = { file = "end.s1p", port = 2 }')) == ["option-unused"]


def test_a_two_port_saved_as_a_table(read):
    s, manifest = lossy_path(3, 2, 1e-12).s, ANT + 's11 = { file = "end.s1p", add = "line.csv" }'
    heading = "MHz," + ",".join(f"S{p} ({u})" for p in (11, 21, 22) for u in ("dB", "deg"))
    table = rows(POINTS, *polar(s[:, 1, 1]), *polar(s[:, 1, 0]), *polar(s[:, 0, 0]))
    obs = read(manifest, line_csv=f"{heading}\n{table}")
    assert obs["ant"].s11_sweep.values == pytest.approx(seen(lossy_path(3, 2, 1e-12), 0.5j))
    assert not obs.notices
    obs = read(manifest, line_csv="MHz,S21 (dB),S21 (deg)\n" + rows(POINTS, *polar(s[:, 1, 0])))
    assert obs["ant"].s11_sweep.values == pytest.approx(0.5j * s[:, 1, 0] ** 2)
    assert codes(obs) == ["two-port-matched"]


def test_a_repeat_inherits_what_it_does_not_state(read):
    obs = read(
        """
        [sources]
        c = { repeats = "b", spectra = "q.csv", cable = false, uncertainty.s11_scale = 0.02 }
        b = { repeats = "hot", spectra = "q.csv", temperature = 371, cable.temperature = 290 }
        [sources.hot]
        spectra = "q.csv"
        s11 = "end.s1p"
        temperature = 370
        times = [1, 2, 3]
        interleaved = true
        cable = { coax = "EDGES-3 hot load", temperature = 300 }
        uncertainty = { thermometer = 70, s11_scale = 0.01 }
        """
    )
    b, c = obs["b"], obs["c"]
    assert list(obs) == ["c", "b", "hot"] and b.repeats == c.repeats == c.role == "hot"
    assert c.temperature[0] == 371 and c.s11 == pytest.approx(0.5j)
    assert c.interleaved and c.times is None and c.cable is None and b.cable.temperature == 290
    assert c.uncertainty == {"thermometer": 70, "s11_scale": 0.02}


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ('a = { repeats = "hto", spectra = "q.csv" }', "sources.a repeats 'hto'.*there are hot"),
        ('a = { repeats = "a", spectra = "q.csv" }', "a repeats a, which is a circle"),
        (
            'a = { repeats = "b", spectra = "q.csv" }\n'
            'sources.b = { repeats = "a", spectra = "q.csv" }',
            "a repeats b repeats a",
        ),
        ('a = { repeats = "hot" }', "sources.a: .*its own spectra"),
        ('a = { repeats = "hot", spectra = "q.csv", uncertainty.receiver_s11 = 0 }', "unknown key"),
        ('a = { repeats = "hot", spectra = "q.csv", uncertainty.drift = -1 }', "'a'.*drift"),
        ('a = { repeats = "hot", spectra = "q.csv", beam_factor = 1 }', 'need role = "antenna"'),
    ],
)
def test_bad_repeats_are_refused(read, lines, words):
    with pytest.raises(nwcal.InputError, match=words):
        read(f"{HOT}sources.{lines}")


def test_repeats_of_a_reach_folder_and_from_another_night(tmp_path):
    night = nwcal.simulate(channel_mhz=1, drift=0.01)
    hot, folder = night["hot"], tmp_path / "november"
    write_reach(night, folder)
    july = tmp_path / "july"
    for place in (july, folder / "calibration/again"):
        shutil.copytree(folder / "calibration/hot", place, ignore=shutil.ignore_patterns("*.s1p"))
    (july / "temperature.txt").write_text("360")
    for second, name in enumerate(["source", "load", "noise"]):
        lines = (july / f"psd_{name}.txt").read_text().splitlines(keepends=True)
        kept = "".join(line for line in lines if "Timestamp" not in line)
        (july / f"psd_{name}.txt").write_text(f"# Timestamp: {second + 5}\n{kept}")
    states = ", ".join(f'{s} = "../july/psd_{s}.txt"' for s in ("source", "load", "noise"))
    (folder / "observation.toml").write_text(
        f"""
        sources.again.repeats = "hot"
        sources.whole = {{ repeats = "hot", folder = "../july" }}
        sources.files = {{ repeats = "hot", spectra = {{ {states} }} }}
        """
    )
    obs = nwcal.read(folder)
    for name in ("again", "whole", "files"):
        assert obs[name].role == "hot" and obs[name].q == pytest.approx(hot.q)
        assert obs[name].s11 == pytest.approx(hot.s11)
    assert obs["whole"].times == obs["files"].times == (5, 6, 7)
    assert obs["whole"].temperature[0] == 360 != obs["files"].temperature[0]


def test_an_edges_repeat_has_the_hot_loads_sensor_at_its_own_time(tmp_path):
    raw.write_edges3(tmp_path)
    raw.write_run(tmp_path, "hot", 396, START + 20000).rename(tmp_path / "later.acq")
    with (tmp_path / "temperature_logger/temperature.log").open("a") as log:
        log.write(raw.stamp(START + 20030, "%a %b %e %H:%M:%S UTC %Y\n102 +1.228500e+02\n"))
    (tmp_path / "observation.toml").write_text(
        'sources.b = { repeats = "hot_load", spectra = "later.acq" }'
    )
    obs = nwcal.read(tmp_path)
    assert [obs[name].temperature[0] for name in ("hot", "b")] == pytest.approx([395, 396])
    assert obs["b"].cable.temperature == pytest.approx(300) and obs.site[0] == pytest.approx(
        -26.71, abs=0.01
    )


@pytest.mark.parametrize("noise", [0, 5e-3])
def test_a_stuck_switch_in_a_recording_is_a_fault_of_that_source(tmp_path, noise):
    raw.write_edges3(tmp_path)
    powers = np.random.default_rng(0).normal(1e-8, 1e-8 * noise, (4, 3, 1024))
    cycles = (acq_cycle(START + 7200 + 23 * i, each) for i, each in enumerate(powers))
    next(tmp_path.glob("mro/open/*/*.acq")).write_text(";\n" + "".join(sum(cycles, [])))
    obs = nwcal.read(tmp_path)
    assert "stuck switch" in obs["open"].fault and obs["short"].fault is None


def test_losses_a_beam_factor_and_a_site(read):
    table = "# freq, loss, tloss\n" + rows(
        POINTS, np.where(POINTS < 45, 7, 0.98), POINTS, delimiter=" "
    )
    obs = read(
        "site = { latitude = -30.8, longitude = 21.4 }\n"
        + ANT
        + 's11 = "end.s1p"\nbeam_factor = "b.csv"\n'
        'loss = [{ file = "l.txt", temperature = "23 C", error = 0.1 },'
        "{ efficiency = 0.9, temperature = 280 }]",
        l_txt=table,
        b_csv="Hz,LST,Beam factor\n" + rows(POINTS * 1e6, 3 + 0 * POINTS, POINTS / 75),
    )
    balun, ground = obs["ant"].loss
    assert balun.efficiency.at(FREQ) == pytest.approx(0.98) and balun.error == 0.1
    assert (balun.temperature, ground.temperature, ground.efficiency) == (296.15, 280, 0.9)
    assert obs["ant"].beam_factor.at(FREQ) == pytest.approx(FREQ / 75) and obs.site == (
        -30.8,
        21.4,
        0,
    )
    for loss, words in [
        ("{ efficiency = 0.9 }", "loss of ant: it needs its temperature"),
        ("{ efficiency = 99, temperature = 296 }", "from 0 to 1"),
        ('{ file = "p.csv", temperature = 296 }', 'p.csv: .*from 0 to 1.*holds = "percent"'),
    ]:
        with pytest.raises(nwcal.InputError, match=words):
            read(ANT + f's11 = "end.s1p"\nloss = {loss}', p_csv="50,99\n60,98\n")


def test_a_gsh5_file_gives_its_own_site(read):
    obs = read(f"sources.ant = {{ spectra = '{ROOT}/tests/stored/powers.gsh5', s11 = 'end.s1p' }}")
    assert obs.site == pytest.approx((-26.714778, 116.605528, 0), abs=1e-5)


@pytest.mark.parametrize("receiver", ["252a", "254b"])
def test_leda_against_scikit_rf(data, receiver):
    obs, standards = nwcal.read(data / "leda-2018" / receiver), data / "leda-2018/standards"
    assert len(obs) == 14 and codes(obs) == ["two-port-matched"]
    assert (obs["hot2"].role, obs["hot2"].uncertainty) == ("hot", {"thermometer": 50})
    freq = obs.freq[(obs.freq > 40) & (obs.freq < 85)]

    def columns(name, unit=1):
        lines = (standards / name).read_text("utf-8-sig").splitlines()
        table = np.loadtxt([x for x in lines if x[:1].isdigit()], delimiter=",")
        s = 10 ** (table[:, 1::2] / 20) * np.exp(1j * np.radians(table[:, 2::2]))
        return CubicSpline(table[:, 0] / unit, s)(freq).T

    (end,), (through,) = columns("c47pF_0702.csv", 1e6), columns("hirose_adapter.csv")
    s11, s21, s22 = columns("cable_2m.csv")
    cable = skrf.Network(f=freq, f_unit="MHz", s=np.array([[s22, s21], [s21, s11]]).T)
    assert obs["47pf_2p0m"].s11_sweep.at(freq) == pytest.approx(
        seen(cable, end * through**2), abs=5e-4
    )
    diode = skrf.Network(standards / "346-7bw3.on.s11.s2p")
    assert obs["hot2"].s11_sweep.values == pytest.approx(diode.s[:, 1, 1])


def test_bowman_folders_are_read_as_they_are(data):
    obs, sky = (nwcal.read(data / "edges2-bowman-2018" / name) for name in ("calibration", "sky"))
    assert list(obs) == ["ambient", "hot", "open", "short"] and not obs.notices + sky.notices
    assert obs["hot"].q[0] == pytest.approx(0.048532491) and obs["hot"].cable
    assert sky["ant"].s11_sweep.values[0] == pytest.approx(0.3433 + 0.1131j, abs=1e-3)
    assert sky["ant"].loss[0].efficiency.values[0] == 0.9956832


def test_a_mocks_truth_beside_a_manifest(read):
    heading = "freq_mhz,t_unc,t_cos,t_sin,t_ns,t_load,source_hot\n"
    assert (
        read(HOT, truth_csv=heading + rows(*[FREQ] * 6, FREQ + 1)).truth.temperatures["hot"][0]
        == 51
    )
    assert read(HOT, truth_csv="name,value\na,1\n").truth is None
