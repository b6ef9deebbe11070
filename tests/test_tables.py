"""A sweep is read for what its file says that it is, or refused with the cause."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import rows

import nwcal
from nwcal.io.contents import read_reflection
from nwcal.io.decode.text import Files
from nwcal.io.decode.touchstone import parse_reflection, parse_touchstone
from nwcal.io.formats.manifest import parse_spectra

FREQ = np.linspace(50, 130, 41)
GAMMA = (0.2 + FREQ / 500) * np.exp(-0.15j * FREQ)
PER_MHZ = {"Hz": 1e6, "kHz": 1e3, "MHz": 1, "GHz": 1e-3}


def columns(ohm=50):
    """Each way to write the sweep, worked out from its impedance."""
    load = 50 * (1 + GAMMA) / (1 - GAMMA)
    s = (load - np.conj(ohm)) / (load + ohm)
    polar = {"lin": abs(s), "dB": 20 * np.log10(abs(s)), "rad": np.angle(s)}
    others = {"deg": np.angle(s, deg=True), "n": np.arange(FREQ.size), "0": 0 * FREQ}
    axes = {unit: FREQ * scale for unit, scale in PER_MHZ.items()}
    return {"re": s.real, "im": s.imag, "ohm": 0 * FREQ + ohm.real} | polar | others | axes


def body(keys, delimiter=",", ohm=50, end=""):
    table = rows(*(columns(ohm)[key] for key in keys.split()), delimiter=delimiter)
    return table.replace("\n", end + "\n")


def assert_right(sweep):
    assert np.allclose(sweep.freq, FREQ, rtol=1e-12)
    assert np.allclose(sweep.values, GAMMA, rtol=0, atol=1e-10)


@pytest.fixture
def read(tmp_path):
    """The sweep in a file, and the codes of what was remarked on."""

    def run(text, suffix="csv"):
        (path := tmp_path / f"a.{suffix}").write_text(text, "utf-8")
        files = Files(tmp_path)
        return read_reflection(files, path), [notice.code for notice in files.notices]

    return run


NAMES = {"re": ["Real", "re"], "im": ["Imaginary", "imag", "im"], "lin": ["Magnitude", "mag"]}
NAMES |= {"dB": ["Magnitude", "Mag"], "deg": ["Phase", "angle"], "rad": ["Phase", "arg"]}
NAMES |= {unit: ["Frequency", "freq"] for unit in PER_MHZ}
STYLES = ["{name} ({unit})", "{name}[{unit}]", "{name}_{unit}", "{name}{unit}", "{name}/{unit}"]


@st.composite
def tables(draw):
    def pick(options):
        return draw(st.sampled_from(options))

    pair = pick(["re im", "lin deg", "lin rad", "dB deg", "dB rad"]).split()
    keys = draw(st.permutations([pick(list(PER_MHZ)), *pair]))
    mark, comment, ohm = pick(",;\t"), pick(["", "! ", "# ", "% "]), pick([50, 75, 12.5])
    ports = pick(["", "S11 ", "S11", "Trc1_S11:"])
    names = [ports * (key not in PER_MHZ) + pick(NAMES[key]) for key in keys]
    units = [key * (key not in ("re", "im")) for key in keys]
    style = pick([*STYLES, None])
    if style:
        heads = [[style.format(name=n, unit=u) if u else n for n, u in zip(names, units)]]
    else:
        heads = [names, [unit or "-" for unit in units]]
    title = pick(["", "Antenna, night 2\n", "! Points: 41\n! Power: -10 dBm\n"])
    stated = pick(["! Z0 = {}\n", "Reference impedance: {} ohm\n"]).format(ohm) * (ohm != 50)
    table = body(" ".join(keys), mark, ohm)
    table = table.replace(".", ",") if mark == ";" and pick([True, False]) else table
    return title + stated + "".join(comment + mark.join(row) + "\n" for row in heads) + table


@st.composite
def touchstones(draw):
    def pick(options):
        return draw(st.sampled_from(options))

    unit, ohm, two_port = pick(list(PER_MHZ)), pick([50, 75, 60 + 10j]), pick([False, True])
    form, pair = pick([("RI", "re im"), ("MA", "lin deg"), ("DB", "dB deg")])
    written = pick([f"{ohm}", f"{ohm}.", f"{ohm * 10}e-1"]) if ohm.imag == 0 else f"{ohm}"
    reference = f"R {written}" + pick(["", f" {written}" * two_port])
    items = [unit, "S", form, reference]
    items = [x for x in items if x not in ("GHz", "S", "MA", "R 50") or pick([True, False])]
    line = pick([str, str.lower, str.upper])(" ".join(["#", *draw(st.permutations(items))]))
    rest = " 0 0 0 0 0 0" * (two_port and form != "DB") or " -200 0" * 3 * two_port
    table = body(f"{unit} {pair}", " ", ohm, rest)
    if pick([False, True]):
        keywords = f"[Number of Ports] {1 + two_port}\n[Network Data]"
        return f"[Version] 2.0\n{line}\n{keywords}\n{table}[End]\n"
    noise = pick(["", f"{70 * PER_MHZ[unit]} 0.7 0.6 69 0.4\n"]) * two_port
    return f"! An analyser\n{line}\n{table}{noise}".replace(" ", pick(" \t"))


@settings(max_examples=150)
@given(tables())
def test_every_table_gives_the_same_sweep(text):
    assert_right(parse_reflection(text))


@settings(max_examples=100)
@given(touchstones())
def test_every_touchstone_file_gives_the_same_sweep(text):
    assert_right(parse_reflection(text, touchstone=True))


EXPORTS = {
    "! DATA Freq,S11 Real,S11 Imag\n! FREQ UNIT Hz\n! DATA UNIT": ("Hz re im",),
    "!CSV A.01.01\nFreq(Hz),S11(DB),S11(DEG)": ("Hz dB deg",),
    "# Version 1.00\n#\nfreq[Hz];db:Trc1_S11;ang:Trc1_S11;": ("Hz dB deg", ";", 50, ";"),
    "freq;magTrc1_S11;angTrc1_S11;": ("Hz lin deg", ";", 50, ";"),
    "PNT,FREQ1.GHZ,S11.REAL,S11.IMAG": ("n GHz re im",),
    "! FREQ.GHZ S11IM S11RE": ("GHz im re", " "),
    '"Freq [GHz]","mag(S(1,1)) []","ang_rad(S(1,1)) [rad]"': ("GHz lin rad",),
    '#"Frequency / MHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"': ("MHz re im ohm", "\t", 75),
    "Frequency,S11,S11\n,Magnitude,Phase\nGHz,dB,rad": ("GHz dB rad",),
    "# Column 1: frequency (GHz)\n# Column 2: imaginary\n# Column 3: real": ("GHz im re", " "),
    "MHz,imag,real,note": ("MHz im re", ",", 50, ",checked"),
    "freqMHz,reflMagDB,reflPhaseDeg": ("MHz dB deg",),
    "# phase in radians\nMHz,mag,phase": ("MHz lin rad",),
    "Start (MHz),Points\n50,41\nFrequency (MHz),Imag,Real": ("MHz im re",),
    "# Antenna S11, on a phase stable cable": ("MHz re im",),
    "#,MHz,S,RI,R,75": ("MHz re im", ",", 75),
    '"# Hz S DB R 75",,': ("Hz dB deg", ",", 75),
    "! # MHz S RI R 75": ("MHz re im", ",", 75),
}


@pytest.mark.parametrize("header", EXPORTS)
def test_exports(read, header):
    sweep, codes = read(f"{header}\n{body(*EXPORTS[header])}")
    assert_right(sweep)
    assert not codes


@pytest.mark.parametrize(
    "note",
    ["Time: 22:00 UTC", "Power supply off", "Log of night 2", "S21 not measured", "25 ohm load"],
)
@pytest.mark.parametrize("options", ["", "# MHz S RI R 50\n"])
def test_a_note_is_not_taken_for_headings(read, note, options):
    sweep, codes = read(f"{options}! {note}\n{body('MHz re im')}")
    assert_right(sweep)
    assert not codes


@pytest.mark.parametrize("header", ["MHz,x,y", "Impedance: 75\nMHz,re,im", "w,re,im"])
def test_what_is_assumed_is_said(read, header):
    sweep, codes = read(f"{header}\n{body('MHz re im')}")
    assert_right(sweep)
    assert codes == ["columns-assumed"]


@pytest.mark.parametrize(
    ("header", "keys", "cause"),
    [
        ("freq[Hz],re:Trc1_S21,im:Trc1_S21", "Hz re im", "S21"),
        ("Parameter,S12\nPoints,41\nMHz,re,im", "MHz re im", "S12"),
        ('"Freq [MHz]","re(S(P2,P1))","im(S(P2,P1))"', "MHz re im", "S21"),
        ("Time (ns),re,im", "MHz re im", "not a sweep over frequency"),
        ("power[dBm],re,im", "MHz re im", "not a sweep over frequency"),
        ("MHz,Re(Y),Im(Y)", "MHz re im", "impedance"),
        ("MHz,dB", "MHz dB", "a magnitude and a phase"),
        ("Frequency, Formatted Data, Formatted Data", "Hz lin 0", "no phase"),
        ("", "MHz lin deg", "above 1"),
        ("", "MHz lin rad", "above 1"),
        ("# s S RI R 50", "MHz re im", "over time"),
        ("# dBm S RI R 50", "MHz re im", "over power"),
        ("# HZ S RI RS11r S11i", "Hz re im", "'# HZ S RI RS11r S11i' is not understood"),
        ("! Measurement: S21\n# Hz S RI R 50", "Hz re im", "S21"),
        ("! freq ReSdd11 ImSdd11\n# Hz S RI R 100", "Hz re im", "mixed-mode"),
        ("[Version] 2.0\n# Hz S RI\n[Mixed-Mode Order] D1,2 C1,2", "Hz re im", "mixed-mode"),
    ],
)
def test_what_is_no_reflection_is_refused(read, header, keys, cause):
    with pytest.raises(nwcal.InputError, match=f"a.csv.*{cause}"):
        read(f"{header}\n{body(keys)}")


@pytest.mark.parametrize(
    "note", ["Port Impedance 75 0", "Port Impedance75 0", " Port Impedance: 75"]
)
def test_port_impedance_lines(read, note):
    table = body("MHz re im", " ", 75, f"\n! Gamma ! 0 1.5\n!{note}")
    assert_right(read(f"# MHz S RI R\n{table}", "s1p")[0])


def test_s11_is_taken_from_a_two_port_with_a_notice(read):
    sweep, codes = read("# MHz S RI R 50\n" + body("MHz re im 0 0 0 0 0 0", " "), "s2p")
    assert_right(sweep)
    assert codes == ["two-port-s11"]


def test_a_one_path_cable_is_reciprocal():
    cable = parse_touchstone("# MHz S RI R 50\n" + body("MHz 0 0 re im 0 0 0 0", " "), ports=2)
    assert np.allclose(cable.values[:, 0, 1], GAMMA) and np.allclose(cable.values[:, 1, 0], GAMMA)


def test_too_many_rows_are_refused_before_any_is_parsed():
    with pytest.raises(nwcal.InputError, match="rows is over the limit"):
        parse_spectra("freq_mhz,q\n" + "x,x\n" * 2_000_000)
