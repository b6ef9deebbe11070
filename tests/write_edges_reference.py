"""Write `edges-raw-reference`: what edges-analysis 8.5 and read_acq make of EDGES's raw files.

The tests compare nwcal with these values, so this script uses nothing of nwcal. Run it in the
environment of edges-analysis, with the folder that holds the sets of real data:

    python tests/write_edges_reference.py DATA_FOLDER [OUT_FOLDER]
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy import units
from astropy.utils import data as downloads
from edges.alanmode import alanmode
from edges.cal import loss, sparams
from edges.cal.sparams.devices.hot_load_cable import read_semi_rigid_cable_sparams_file
from edges.cal.thermistor import ThermistorReadings
from edges.io import templogs
from read_acq import decode_file, read_acq_to_gsdata
from scipy.interpolate import CubicSpline

LOADS = {"ambient": "amb", "hot_load": "hot", "open": "open", "short": "short"}
FOLDERS_2015 = {
    "amb": "Ambient01",
    "hot": "HotLoad01",
    "open": "LongCableOpen01",
    "short": "LongCableShorted01",
}
SWITCH_LOAD_OHM = 50.12  # the kits' loads, as measured in September 2015
RECEIVER_LOAD_OHM = 49.98
CHANNELS = (0, 9, 10, 8192, 12345, 16384, 31000, 32767)  # both sides of the blank ones, and others
BAND = {"fstart": 48, "fstop": 198}  # MHz
FITTED_BAND = (50, 190)
T_LOAD = 300  # K
T_CAL = 1000

read_sweep = sparams.ReflectionCoefficient.from_s1p


def table(freq, columns):
    """Rows for a CSV file. A complex column becomes two."""
    parts = {"freq_mhz": freq.to_value("MHz")}
    for name, values in columns.items():
        if np.iscomplexobj(values):
            parts |= {f"{name}_re": values.real, f"{name}_im": values.imag}
        else:
            parts[name] = values
    return [list(parts), *np.array(list(parts.values())).T.tolist()]


def standards(folder, prefix=""):
    names = ("Open", "Short", "Match")
    sweeps = {name.lower(): read_sweep(folder / f"{prefix}{name}01.s1p") for name in names}
    return sparams.CalkitReadings(**sweeps)


def kit(ohm):
    return sparams.get_calkit(sparams.AGILENT_85033E, resistance_of_match=ohm * units.ohm)


def cable_at(freq, path):
    """The hot load's cable, on the frequencies of the sweeps."""
    cable = read_semi_rigid_cable_sparams_file(path)
    spline = CubicSpline(cable.freqs.to_value("MHz"), [cable.s11, cable.s12**2, cable.s22], axis=1)
    s11, product, s22 = spline(freq.to_value("MHz"))
    return sparams.SParams(freqs=freq, s11=s11, s12=np.sqrt(product), s21=np.sqrt(product), s22=s22)


def sweeps_of_2015(folder):
    place = folder / "S11/SwitchingState01"
    switch = sparams.get_internal_switch_sparams(
        standards(place), standards(place, "External"), kit(SWITCH_LOAD_OHM)
    )
    sweeps = {}
    for name, source in FOLDERS_2015.items():
        place = folder / "S11" / source
        raw = read_sweep(place / "External01.s1p")
        sweeps[name] = sparams.calibrate_gamma_src(raw, standards(place), switch)
    place = folder / "S11/ReceiverReading01"
    raw = read_sweep(place / "ReceiverReading01.s1p")
    sweeps["lna"] = sparams.calibrate_gamma_receiver(standards(place), raw, kit(RECEIVER_LOAD_OHM))
    cable = cable_at(raw.freqs, folder / "semi_rigid_s_parameters_WITH_HEADER.txt")
    columns = {name: sweep.reflection_coefficient for name, sweep in sweeps.items()}
    gain = loss.LossFunctionGivenSparams(cable)(sweeps["hot"])
    return table(raw.freqs, columns | {"hot_cable_gain": gain})


def hot_cable_of_2022(folder):
    modelled = np.genfromtxt(folder / "s11_modelled.txt", names=True)
    rows = modelled[(modelled["freq"] > FITTED_BAND[0]) & (modelled["freq"] < FITTED_BAND[1])][::20]
    hot = sparams.ReflectionCoefficient(
        freqs=rows["freq"] * units.MHz,
        reflection_coefficient=rows["hot_real"] + 1j * rows["hot_imag"],
    )
    return table(hot.freqs, {"gain": loss.get_cable_loss_model("UT-141C-SP")(hot)})


def sweeps_of_2023(day):
    freq, sweeps = day.get_raw_s11s()
    names = LOADS | {"receiver_s11": "lna"}
    return table(freq, {ours: sweeps[theirs] for theirs, ours in names.items()})


def temperatures_of_2023(day):
    """Each load's nearest logged temperature (K). Its spectra last less than the log's step."""
    log = templogs.read_temperature_log(day.datadir / "temperature_logger/temperature.log")
    found = {}
    for name, files in day.get_spectrum_files().items():
        times = read_acq_to_gsdata(files, telescope="edges3").times
        nearest = log[[abs(log["time"] - times.mean()).argmin()]]
        found[LOADS[name]] = templogs.get_mean_temperature(nearest, load=name).to_value("K")
    return found


def solution_of_2023(day, kelvin):
    fit = alanmode.EdgesScriptParams(
        wfstart=FITTED_BAND[0],
        wfstop=FITTED_BAND[1],
        tcold=kelvin["amb"],
        thot=kelvin["hot"],
        tcab=(kelvin["open"] + kelvin["short"]) / 2,
        **BAND,
    )
    with tempfile.TemporaryDirectory() as scratch:
        averaging = alanmode.ACQPlot7aMoonParams(tload=T_LOAD, tcal=T_CAL, **BAND)
        solution = alanmode.alancal(day, scratch, True, acqparams=averaging, calparams=fit)[1]
    curves = {"t_unc": solution.Tunc, "t_cos": solution.Tcos, "t_sin": solution.Tsin}
    curves |= {"t_ns": solution.Tsca, "t_load": solution.Toff}
    return table(solution.freqs[::4], {name: each[::4] for name, each in curves.items()})


def powers(files):
    rows = [["file", "cycle", "channel", "p_source", "p_load", "p_noise"]]
    for name, path in files.items():
        states = np.array(decode_file(path, progress=False)[1])  # state, channel, cycle
        for cycle in range(states.shape[2]):
            rows += [[name, cycle, i, *states[:, i, cycle].tolist()] for i in CHANNELS]
    return rows


def temperatures(of_2023, logs):
    rows = [["what", "kelvin"], *([f"2023-070 {name}", mean] for name, mean in of_2023.items())]
    for path in logs:
        mean = ThermistorReadings.from_csv(path).get_physical_temperature().mean()
        rows.append([f"{path.name} mean of all rows", mean.to_value("K")])
    return rows


def main(data, out):
    if out.exists():
        print(f"{out} is already there. To compute it again, delete it first.")
        return
    downloads.conf.allow_internet = False  # or astropy may ask for tables of the Earth's rotation
    day = alanmode.Edges3CalobsParams(
        specyear=2023, specday=70, s11date="2023_070_11", datadir=data / "edges3-2023-070-raw"
    )
    kelvin = temperatures_of_2023(day)
    recordings = {path.name: path for path in sorted(day.datadir.glob("mro/*/*/*.acq"))}
    recordings["sample.acq"] = data / "edges-samples/cut-short.acq"
    tables = {
        "2015-09-s11.csv": sweeps_of_2015(data / "edges2-2015-09"),
        "2022-316-hot-cable-gain.csv": hot_cable_of_2022(data / "edges3-2022-316-reference"),
        "2023-070-s11.csv": sweeps_of_2023(day),
        "2023-070-solution.csv": solution_of_2023(day, kelvin),
        "acq-powers.csv": powers(recordings),
        "temperatures.csv": temperatures(kelvin, sorted(data.glob("edges-samples/*.csv"))),
    }
    out.mkdir()
    for name, rows in tables.items():
        with (out / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    main(folder, Path(sys.argv[2]) if len(sys.argv) == 3 else folder / "edges-raw-reference")
