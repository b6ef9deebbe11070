"""The report in a real browser, and users' names in every kind of output."""

import csv
import os
import re
import shutil
import subprocess
from html import unescape

import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import read_csv, write_manifest

import nwcal
from nwcal.core.text import Table, for_file_name
from nwcal.report import panels
from nwcal.report.files import write_result
from nwcal.report.page import png
from nwcal.report.terminal import show_solution

NAMES = {
    "r25": "<script>document.title='run'</script>",
    "r100": "../../escaped",
    "c2r27": "=1+1",
    "c2r36": "\x1b[31m[bold]$x^$",
}
CHROMIUM_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--dump-dom",
]
PROBE = """<script>addEventListener("load", () => {
  document.body.dataset.drawn = [...document.images].filter(image => image.naturalWidth).length;
  document.body.dataset.overflow = document.documentElement.scrollWidth > innerWidth;
})</script>"""


@pytest.fixture
def awkward(cli, tmp_path):
    obs = nwcal.simulate(channel_mhz=0.25, offsets={"r25": 3})
    own, out = write_manifest(obs, tmp_path / "own", NAMES), tmp_path / "a/b/out"
    return out, cli("calibrate", own, "--leave-one-out", "--out", out).out


def test_names_stay_text(awkward, tmp_path):
    out, terminal = awkward
    assert "\x1b" not in terminal and "[bold]" in terminal
    assert {p.parent for p in (tmp_path / "a").rglob("*.csv")} == {out, out / "calibrated"}
    assert len(list(out.glob("calibrated/*.csv"))) == 13
    with (out / "leave_one_out.csv").open() as file:
        assert "'=1+1" in [row[0] for row in csv.reader(file)]
    assert set(NAMES.values()) <= set(nwcal.load(out / "solution.h5").spectra)


def test_report_in_chromium(awkward, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if browser is None:
        pytest.skip("chromium is not on the PATH")
    page = (awkward[0] / "report.html").read_text("utf-8")
    assert not re.search(r"(src|href)=\"(?!data:|#)|url\(|@import", page)
    # Without the page's own ban on scripts, the probe can run, and so would an injected name.
    probed = re.sub(r"<meta http-equiv[^>]*>", "", page).replace("</head>", PROBE + "</head>")
    (tmp_path / "probed.html").write_text(probed + PROBE * (PROBE not in probed), "utf-8")
    command = [browser, *CHROMIUM_FLAGS, f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command += [(tmp_path / "probed.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert 'data-drawn="5"' in dom and 'data-overflow="false"' in dom
    assert "<title>run" not in dom and NAMES["r25"] in unescape(dom)
    assert dom.index("Use with care") < dom.index("What to do") < dom.index("<img")


@given(st.text(min_size=1), st.text(min_size=1))
def test_file_names_are_distinct_single_components(first, second):
    name = for_file_name(first)
    assert not re.search(r"[/\\:\0]|^\.", name)
    assert (name == for_file_name(second)) == (first == second)


def test_latex_prints_names_as_they_are():
    latex = Table([{"source": r"\input{x}_50%"}]).latex()
    assert r"\textbackslash{}input\{x\}\_50\%" in latex


def test_what_was_left_out_is_shown_and_a_stuck_switch_breaks_nothing(small, tmp_path, capsys):
    load = small["r25"].powers[1]
    stuck = {"p_source": load, "p_load": load, "p_noise": load}
    obs = small.replace(*(small[name].replace(**stuck) for name in ("r25", "ant")))
    solution = nwcal.calibrate(obs)
    write_result(tmp_path, solution, obs, "night")
    show_solution(solution, {})
    page, terminal = (tmp_path / "report.html").read_text("utf-8"), capsys.readouterr().out
    assert re.search("<dt>r25</dt><dd>[^<]*stuck switch", page)
    assert "Left out of the fit: r25" in terminal and re.search("r25 .*stuck switch", terminal)
    assert "<td>left out</td>" in page and "References: pooled" in page and "pooled" in terminal
    assert read_csv(tmp_path / "calibrated/r25.csv")["flagged"].all()
    assert nwcal.load(tmp_path).left_out == solution.left_out
    assert obs.plot() and solution.spectra["r25"].plot() and solution.waterfall(obs["r25"]).plot()


def test_no_label_leaves_its_figure_or_meets_another_axes(small):
    solution, figures = nwcal.calibrate(small), []
    sky = solution.spectra["ant"]

    def keeping(figure, draw, *arguments):
        draw(figure, *arguments)
        figures.append(figure)

    png(keeping, panels.draw_antenna, sky, sky.fit())
    png(keeping, panels.draw_curves, solution)
    for figure in figures:
        tight = [ax.get_tightbbox() for ax in figure.axes]
        assert all(box.count_overlaps(tight) == 1 for box in tight)
        assert all(figure.bbox.contains(*corner) for box in tight for corner in (box.min, box.max))
