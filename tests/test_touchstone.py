"""Touchstone as network analysers write it."""

import pickle

import numpy as np
import pytest
import skrf
from samples import rows

import nwcal
from nwcal.io.contents import read_reflection
from nwcal.io.decode.text import Files
from nwcal.io.decode.touchstone import parse_touchstone

FREQ = np.linspace(50, 130, 33)
GAMMA = 0.6 * np.exp(-0.2j * FREQ)
OHMS = 50 * (1 + GAMMA) / (1 - GAMMA)
AT_75 = (OHMS - 75) / (OHMS + 75)
DB, DEGREES = 20 * np.log10(abs(GAMMA)), np.angle(GAMMA, deg=True)


def spaced(*columns):
    return rows(*columns, delimiter=" ")


BODY = spaced(FREQ, GAMMA.real, GAMMA.imag)
PLAIN = "! 25 °C\n# MHz S RI R 50\n" + BODY
FORMS = {
    "GHz and MA": "# GHz S MA R 50\n" + spaced(FREQ / 1e3, abs(GAMMA), DEGREES),
    "kHz and DB": "# khz s db r 50\n" + spaced(FREQ * 1e3, DB, DEGREES),
    "defaults": "#\tS\n" + spaced(FREQ / 1e3, abs(GAMMA), DEGREES),
    "tabs": PLAIN.replace(" ", "\t"),
    "indented": PLAIN.replace("#", "   #"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "decimal commas": PLAIN.replace(".", ","),
    "descending": "# MHz S RI R 50\n" + "".join(BODY.splitlines(True)[::-1]),
    "75 ohm": "# MHz S RI R 75\n" + spaced(FREQ, AT_75.real, AT_75.imag),
    "version 2": "[Version] 2.0\n# MHz S RI R 50\n[Number of Ports] 1\n[Reference] 75\n"
    f"[Number of Frequencies] 33\n[Network Data]\n{spaced(FREQ, AT_75.real, AT_75.imag)}[End]\n",
    "wrapped": f"BEGIN\n#48062!A maker\n# MHz S RI R 50\n{BODY}END\n",
    "bare": f"BEGIN\nDB\n{spaced(FREQ * 1e6, DB, DEGREES)}END\n",
}
FILES = {name: text.encode() for name, text in FORMS.items()}
FILES |= {name: PLAIN.encode(name) for name in ("utf-8-sig", "latin-1", "utf-16", "utf-16-be")}


@pytest.fixture
def read(tmp_path):
    def run(content):
        (tmp_path / "a.s1p").write_bytes(content)
        return read_reflection(Files(tmp_path), tmp_path / "a.s1p")

    return run


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_same_sweep(read, form):
    sweep = read(FILES[form])
    assert np.allclose(sweep.freq, FREQ) and np.allclose(sweep.values, GAMMA, rtol=0, atol=1e-12)


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
def test_two_ports_written_by_scikit_rf(form):
    s = np.random.default_rng(0).uniform(-0.5, 0.5, (33, 2, 2, 2)) @ [1, 1j]
    network = skrf.Network(f=FREQ, f_unit="MHz", s=s, name="cable")
    text = network.write_touchstone(return_string=True, form=form)
    assert np.allclose(parse_touchstone(text, ports=2).values, s)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (BODY, "option line"),
        (PLAIN.replace("S RI", "Z RI"), "S-parameters"),
        (PLAIN.rsplit(" ", 1)[0], "cut short"),
        (FORMS["wrapped"].removesuffix("END\n"), "cut short"),
        (FORMS["version 2"].replace("] 33", "] 40"), "promised"),
        (PLAIN + "90.0 0.1 0.1\n", "90"),
        ("# MHz S RI R 50\n" + spaced(FREQ * 1e6, GAMMA.real, GAMMA.imag), "Hz"),
        ("# MHz S RI R 50\n" + spaced(FREQ, DB, DEGREES), "dB"),
    ],
    ids=lambda text: text[:12],
)
def test_a_bad_file_is_named_with_its_cause(read, text, cause):
    with pytest.raises(nwcal.InputError, match=f"a.s1p.*{cause}"):
        read(text.encode())


@pytest.mark.parametrize("protocol", [0, 4])
def test_a_pickle_is_not_loaded(read, protocol):
    network = skrf.Network(f=FREQ, f_unit="MHz", s=GAMMA)
    with pytest.raises(nwcal.InputError):
        read(pickle.dumps(network, protocol))
