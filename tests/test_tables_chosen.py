"""A column is read when its meaning is known. Otherwise a refusal gives the line that reads it."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from samples import rows

import nwcal
from nwcal.io.decode.choice import Entry
from nwcal.io.decode.curves import parse_beam_factor, parse_gain, parse_state
from nwcal.io.decode.touchstone import parse_reflection

FREQ = np.linspace(40, 140, 21)
GAIN, BEAM, POWER = 0.9 - FREQ / 2000, 1.01 + FREQ / 1e4, 30 + FREQ
S11, S21 = (0.2 + FREQ / 500) * np.exp(-0.15j * FREQ), 0.02 * np.exp(-0.3j * FREQ)


def decibels(ratio):
    return 10 * np.log10(ratio)


def parts(s, name):
    """Both ways to write an S-parameter, as lists of (name, unit, values)."""
    cartesian = [(f"{name} real", "", s.real), (f"{name} imag", "", s.imag)]
    polar = [
        (f"{name} mag", "dB", decibels(abs(s) ** 2)),
        (f"{name} phase", "deg", np.angle(s, True)),
    ]
    return [cartesian, polar]


def each(names, unit, values):
    return [[(name, unit, values)] for name in names.split(",")]


# For each use: its parser, the truth, the ways to write that, and things that are not it.
USES = {
    "loss": (
        parse_gain,
        GAIN,
        each("G,gain,efficiency,Rad. Efficiency,RadiationEfficiency,eta,value,balun", "", GAIN)
        + each("loss,ground loss,1-G,absorption,y", "", 1 - GAIN)
        + each("loss,insertion loss,attenuation,IL", "dB", -decibels(GAIN))
        + each("gain,efficiency,value", "dB", decibels(GAIN))
        + each("efficiency,eta", "%", 100 * GAIN)
        + each("loss", "%", 100 - 100 * GAIN),
        each("Tot. Efficiency,TotalEfficiency,realized gain", "", 0.9 * GAIN)
        + each("S21,S21 mag,amplitude", "", GAIN**0.5)
        + each("gain", "dBi", 0.8 + 0 * FREQ),
    ),
    "beam_factor": (
        parse_beam_factor,
        BEAM,
        each("beam factor,BeamFactor,factor,BCF,value", "", BEAM)
        + each("beamcorr,correction,multiplier", "", 1 / BEAM),
        each("skymodel", "K", 30 * POWER) + each("beam factor", "dB", 1 + decibels(BEAM)),
    ),
    "spectra": (
        parse_state,
        POWER,
        each("power,P,PSD,counts,SA Average,Trace 1", "", POWER)
        + each("power", "mW", POWER)
        + [
            each("power,level,Trace 1", u, decibels(POWER))[i]
            for i, u in enumerate(["dBm", "dBuV", "dBFS"])
        ],
        each("amplitude", "V", POWER**0.5),
    ),
    "s11": (
        parse_reflection,
        S11,
        parts(S11, "S11"),
        [*parts(S21, "S21"), *parts(S11 + 0.1, "Z"), [("S21 mag", "dB", -30 + 0 * FREQ)]],
    ),
}
BYSTANDERS = [
    ("Phi", "deg", 0 * FREQ),
    ("index", "", np.arange(21.0)),
    ("weight", "", 1 + 0 * FREQ),
]
BYSTANDERS += [
    ("std", "", 0.95 + 0 * FREQ),
    ("RBW", "kHz", FREQ + 3),
    ("room", "K", 290 + FREQ / 50),
]
TITLES = ["", "# Site B, second night\n", "! Attenuation: 10 dB\n", "# made from the S11 of May\n"]


@st.composite
def files(draw):
    """A use; a text; and whether the text holds what that use needs."""

    def pick(options):
        return draw(st.sampled_from(options))

    key = pick(list(USES))
    _, _, right, wrong = USES[key]
    holds_it = draw(st.integers(0, 5)) > 0
    unit, scale = pick([("Hz", 1e6), ("kHz", 1e3), ("MHz", 1), ("GHz", 1e-3)])
    axis = (pick(["Frequency", "freq", "f"]), unit, FREQ * scale)
    values = pick(right if holds_it else wrong)
    mark, comment = pick(",;\t"), pick(["", "# ", "! "])
    if len(values) == 1 and draw(st.booleans()):  # the units have lines of their own
        ((name, own, numbers),) = values
        note = pick(["! DATA UNIT {}\n", "# values in {}\n", "Y unit: {}\n"]).format(own)
        stated = f"! FREQ UNIT {unit}\n" + (note if own else "")
        lines = [stated, f"{comment}{axis[0]}{mark}{name}\n"]
        return (
            key,
            "".join(draw(st.permutations(lines))) + rows(axis[2], numbers, delimiter=mark),
            holds_it,
        )
    others = draw(st.lists(st.integers(0, len(BYSTANDERS) - 1), max_size=3, unique=True))
    decoy = pick([[], *wrong]) if holds_it else []
    columns = draw(st.permutations([axis, *values, *decoy, *(BYSTANDERS[i] for i in others)]))
    style = pick(["{} ({})", "{} [{}]", "{}_{}", "{} / {}", None])
    if style:
        heads = [[style.format(name, unit) if unit else name for name, unit, _ in columns]]
    else:
        heads = [[name for name, _, _ in columns], [unit or "-" for _, unit, _ in columns]]
    header = "".join(comment + mark.join(row) + "\n" for row in heads)
    return key, pick(TITLES) + header + rows(*(c[2] for c in columns), delimiter=mark), holds_it


def suggested(error):
    """The table in the line that a refusal gives, if it gives one."""
    found = re.search(r"write \S+ = (\{.*?\})", str(error))
    return found and tomllib.loads(f"line = {found[1]}")["line"]


@settings(max_examples=600)
@given(files())
def test_every_table_is_read_rightly_or_refused(case):
    key, text, holds_it = case
    parse, truth, _, _ = USES[key]
    try:
        read = parse(text, entry=Entry.of(key, "a.csv"))
    except nwcal.InputError as error:
        event("refused")
        line = suggested(error)
        if not holds_it or "nothing says which" in str(error):
            return  # among rivals, only the user knows
        assert line, error
        read = parse(text, entry=Entry(key, line))
    assert holds_it
    freq, values = (read[0], read[1][0]) if key == "spectra" else (read.freq, read.values)
    assert freq == pytest.approx(FREQ) and values == pytest.approx(truth, rel=1e-9)


@pytest.fixture
def read(tmp_path):
    """The antenna, with one line of its table replaced and some files written."""
    (tmp_path / "q.csv").write_text("freq_mhz,q\n" + rows(FREQ, POWER / 100))
    (tmp_path / "s11.csv").write_text(rows(FREQ, S11.real, S11.imag))
    for name, level in (("load", 1), ("noise", 4)):
        (tmp_path / name).write_text(rows(FREQ, level * POWER))

    def run(line, **texts):
        for name, text in texts.items():
            (tmp_path / name).write_text(text, "utf-8")
        lines = {"s11": 's11 = "s11.csv"', "spectra": 'spectra = "q.csv"', line.split()[0]: line}
        (tmp_path / "observation.toml").write_text("\n".join(["[sources.a]", *lines.values()]))
        return nwcal.read(tmp_path)["a"]

    return run


def settled(read, line, text, cause):
    """The source, once the line in the refusal has replaced the first one."""
    with pytest.raises(nwcal.InputError, match=f"x: .*{cause}") as refusal:
        read(line, x=text)
    return read(
        re.search(r"write (\S+ = \{.*\})", str(refusal.value))[1] + line[line.index("\n") :]
    )


ANTENNA = '\nrole = "antenna"'
LOSS, FACTOR = 'loss = { file = "x", temperature = 296 }' + ANTENNA, 'beam_factor = "x"' + ANTENNA
FIELD_ANALYSER = "! DATA Freq,{}\n! FREQ UNIT Hz\n! DATA UNIT {}\nBEGIN\n{}END\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows(FREQ, 1 - GAIN), "column 2 is near 0.145.*1 - G"),
        ("freq,loss\n" + rows(FREQ, 1 - GAIN), "'loss'.*1 - G"),
        (FIELD_ANALYSER.format("Return Loss", "dB", rows(FREQ * 1e6, -decibels(GAIN))), "in dB"),
        (rows(FREQ, 100 * GAIN), "per cent"),
        (rows(FREQ, 296 * (1 - GAIN), GAIN), "which of 2 columns"),
    ],
    ids=["bare 1 - G", "headed loss", "dB", "per cent", "two bare columns"],
)
def test_a_loss_is_read_with_the_line_that_its_refusal_gives(read, text, cause):
    assert settled(read, LOSS, text, cause).loss[0].efficiency.values == pytest.approx(GAIN)


@pytest.mark.parametrize(
    "text",
    [
        "# freq, beamcorr\n" + rows(FREQ, 1 / BEAM),
        "# freq, sky, refsky, beamcorr\n" + rows(FREQ, POWER, POWER / BEAM, 1 / BEAM, FREQ**0),
    ],
    ids=["alone", "among others, under too few headings"],
)
def test_a_beam_correction_must_be_said_to_multiply(read, text):
    assert settled(read, FACTOR, text, "multipl").beam_factor.values == pytest.approx(BEAM)


def test_states_in_decibels_share_one_holds(read):
    texts = {
        name: FIELD_ANALYSER.format("Average", "dBuV", rows(FREQ * 1e6, decibels(level * POWER)))
        for name, level in {"x": 2, "y": 1, "z": 5}.items()
    }
    line = 'spectra = { source = "x", load = "y", noise = "z" }' + ANTENNA
    with pytest.raises(nwcal.InputError, match="dBuV"):
        read(line, **texts)
    assert settled(read, line, texts["x"], "in dB").q == pytest.approx(0.25)


def test_column_takes_a_heading_or_a_number(read):
    table = "MHz,on,off,sky\n" + rows(FREQ, 5 * POWER, POWER, 2 * POWER)
    states = (
        f'{s} = {{ file = "x", column = {c} }}'
        for s, c in [("source", 4), ("load", '"off"'), ("noise", 2)]
    )
    assert read(f"spectra = {{ {', '.join(states)} }}{ANTENNA}", x=table).q == pytest.approx(0.25)
    sweeps = "MHz,S11 re,S11 im,S22 re,S22 im\n" + rows(
        FREQ, S21.real, S21.imag, S11.real, S11.imag
    )
    for column in ('"S22"', 4):
        line = f's11 = {{ file = "x", column = {column} }}{ANTENNA}'
        assert read(line, x=sweeps).s11 == pytest.approx(S11)
    log = "time,hot (C),room (C)\n22:00,96.85,20\n22:01,96.85,20\n"
    assert read('temperature = { log = "x", column = "hot" }', x=log).temperature == pytest.approx(
        370
    )


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (LOSS, '#"Frequency / GHz"\t"Tot. Efficiency [1]"\n0.04\t0.8\n0.14\t0.8\n', "twice"),
        (LOSS.replace(" }", ', holds = "gain" }'), "MHz,G (dB)\n40,0.5\n140,0.5\n", "in dB"),
        (LOSS.replace(" }", ', column = "H" }'), "MHz,G\n40,0.9\n140,0.9\n", "no column.*'G'"),
        (FACTOR, rows(FREQ, 100 * BEAM), "is near 1"),
        ('s11 = "x"', FIELD_ANALYSER.format("S11", "dB", "4e7,-9\n14e7,-9\n"), "no phase"),
        ('s11 = "x"', "BEGIN A\nHz,re,im\n4e7,0,0\n5e7,0,0\nEND\n" * 2, "several sweeps"),
        ('s11 = "x"', "Hz,re,im\n40000000 Hz,0,0\n50000000 Hz,0,0\n", "line 2: '40000000 Hz'"),
        ('s11 = "x"', "MHz,foo,bar\n40,0,0\n140,0,0\n", "'foo'.*column = 2"),
        ('temperature = "x"', "time,T (K)\n4.3.2026 1:00 nachm.,300\n", "line 2, '4.3.2026 1:00 n"),
        ('temperature = "x"', "time,level\n22:00,1013\n22:01,1012\n", "'level'"),
    ],
    ids=lambda text: text[:14],
)
def test_what_does_not_fit_is_refused_with_its_cause(read, line, text, cause):
    with pytest.raises(nwcal.InputError, match=f"x: .*{cause}"):
        read(line, x=text)


def test_what_only_seems_doubtful_is_read(read):
    noted = "# balun gain, computed from the antenna S11\n" + rows(FREQ, GAIN)
    angles = '"Phi [deg]","Freq [MHz]","RadiationEfficiency []"\n' + rows(0 * FREQ, FREQ, GAIN)
    for text in (noted, angles):
        assert read(LOSS, x=text).loss[0].efficiency.values == pytest.approx(GAIN)
    traces = "!PARAMETER:,S21,,,S11\nN,FREQ1.MHZ,REAL1,IMAG1,FREQ2.MHZ,LOGMAG2,PHASE2.DEG\n"
    columns = [values for _, _, values in parts(S11, "")[1]]
    traces += rows(FREQ**0, FREQ + 1, S21.real, S21.imag, FREQ, *columns)
    assert read('s11 = "x"' + ANTENNA, x=traces).s11 == pytest.approx(S11)
    gap = "MHz power\n40 n/a\n" + rows(FREQ[1:], 2 * POWER[1:], delimiter=" ")
    ant = read('spectra = { source = "x", load = "load", noise = "noise" }' + ANTENNA, x=gap)
    assert ant.valid.tolist() == [False] + [True] * 20


@pytest.mark.parametrize(
    ("heading", "clock"),
    [
        ("Time (UTC + 8)", "2026-03-05 04:{}"),
        ("Time (UTC+5.5)", "2026-03-05 01:{}"),
        ("Time (UTC minus 3)", "2026-03-04 17:{}"),
        ("Time (UTC)", "2026-03-04 08:{}:00 p. m."),
    ],
)
def test_a_logs_zone_and_half_day(read, heading, clock):
    first = 30 if "5.5" in heading else 0
    log = "".join(f"{clock.format(f'{first + m:02}')},{300 + m / 10}\n" for m in range(30))
    times = "times = [2026-03-04T20:02:00Z, 2026-03-04T20:04:00Z, 2026-03-04T20:06:00Z]"
    source = read(f'temperature = "x"\n{times}', x=f"{heading},T (K)\n{log}")
    assert source.temperature == pytest.approx(300.4)


def test_a_spreadsheets_serial_dates_are_not_passed_over(read, tmp_path):
    times = "times = [2026-03-04T20:02:00Z, 2026-03-04T20:04:00Z, 2026-03-04T20:06:00Z]"
    read(f'temperature = "x"\n{times}', x="date,T (K)\n46085.83,300\n46085.84,300\n")
    assert "'46085.84'" in nwcal.read(tmp_path).notices[0].message


def test_python_refuses_an_implausible_loss_or_factor(small):
    with pytest.raises(nwcal.InputError, match='holds = "loss"'):
        nwcal.Loss((FREQ, 0.004 + 0 * FREQ), 296)
    with pytest.raises(nwcal.InputError, match="beam_factor is near 101"):
        small["ant"].replace(beam_factor=101)
    assert nwcal.Loss(0.004, 296, holds="gain").efficiency == 0.004
    assert nwcal.Loss(-10, 296, holds="db").efficiency == pytest.approx(0.1)
