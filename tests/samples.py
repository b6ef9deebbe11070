"""Write a mock in each format, from the formats' descriptions and with none of nwcal's writers."""

import json
from pathlib import Path

import h5py
import numpy as np

from nwcal.model import known_temperature

ROOT = Path(__file__).parents[1]
EDGES_NAMES = {"cold": "amb", "hot": "hot", "c10open": "open", "c10short": "short"}


def rows(*columns, delimiter=","):
    return "".join(delimiter.join(map(repr, row)) + "\n" for row in np.transpose(columns).tolist())


def line(values):
    return ",".join(map(repr, np.ravel(values).tolist())) + "\n"


def s1p(freq, gamma):
    return "# Hz S RI R 50\n" + rows(freq * 1e6, gamma.real, gamma.imag, delimiter=" ")


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def write_reach(obs, folder, time=1.7e9):
    for name, source in obs.items():
        (own := folder / "calibration" / name).mkdir(parents=True, exist_ok=True)
        (own / f"{name}.s1p").write_text(s1p(obs.freq, source.s11))
        known = known_temperature(source)
        (own / "temperature.txt").write_text(line(290.0 if known is None else known))
        for kind, power in zip(("source", "load", "noise"), source.powers):
            header = f"# Timestamp: {time}\n# Frequencies: {line(obs.freq)}"
            (own / f"psd_{kind}.txt").write_text(header + line(power))
    (folder / "lna.s1p").write_text(s1p(obs.freq, obs.receiver))
    return folder


def write_manifest(obs, folder, names=None):
    """`names` renames sources. Cables are written as files, for the reader to correct."""
    folder.mkdir(parents=True)
    (folder / "lna.s1p").write_text(s1p(obs.freq, obs.receiver))
    toml = ['receiver = "lna.s1p"']
    for name, source in obs.items():
        (folder / f"{name}.s1p").write_text(s1p(obs.freq, source.s11))
        table = "freq_mhz,p_source,p_load,p_noise\n" + rows(obs.freq, *source.powers)
        (folder / f"{name}.csv").write_text(table)
        toml += [f"[sources.{json.dumps((names or {}).get(name, name))}]"]
        toml += [f'role = "{source.role}"', f's11 = "{name}.s1p"', f'spectra = "{name}.csv"']
        if source.temperature is not None:
            toml += [f"temperature = {source.temperature[0]}"]
        if source.cable:
            s = source.cable.s2p.values.transpose(2, 1, 0).reshape(4, -1)
            parts = [part for each in s for part in (each.real, each.imag)]
            sweep = "# MHz S RI R 50\n" + rows(obs.freq, *parts, delimiter=" ")
            (folder / f"{name}.s2p").write_text(sweep)
            kelvin = source.cable.temperature.item()
            toml += [f'cable = {{ s2p = "{name}.s2p", temperature = {kelvin} }}']
    (folder / "observation.toml").write_text("\n".join(toml) + "\n")
    return folder


def write_edges(obs, folder):
    folder.mkdir(parents=True)
    toml = "[edges]\nt_load = 300\nt_cal = 400\n"
    sweeps = {short: obs[name].s11 for name, short in EDGES_NAMES.items()} | {"lna": obs.receiver}
    for short, gamma in sweeps.items():
        table = rows(obs.freq, gamma.real, gamma.imag)
        (folder / f"s11{short}.csv").write_text(f"BEGIN\n{table}END\n")
    for name, short in EDGES_NAMES.items():
        table = rows(obs.freq, 400 * obs[name].q + 300, np.ones(obs.freq.size), delimiter=" ")
        (folder / f"sp{short}.txt").write_text(table.replace("\n", " 12 // notes\n", 1))
        kelvin = known_temperature(obs[name]).mean()
        toml += f"[sources.{short.replace('amb', 'ambient')}]\ntemperature = {kelvin}\n"
    (folder / "observation.toml").write_text(toml)
    return folder


def write_hdf5(obs, path, integrations=2):
    """`obs` must be on REACH's own channels. The antenna's integrations differ by 0.1%."""
    channels = np.rint(obs.freq * 16384 / 200).astype(int)
    with h5py.File(path, "w") as file:
        group = file.create_group("observation_data")
        group["lna_s1p"] = [obs.freq * 1e6, obs.receiver.real, obs.receiver.imag]
        for i, (name, source) in enumerate(obs.items()):
            group[f"{name}_s11"] = [[obs.freq * 1e6, source.s11.real, source.s11.imag]] * 2
            starts = 1.7e9 + 10 * (i * integrations + np.arange(integrations))
            group[f"{name}_timestamps"] = np.column_stack([starts, starts + 10])
            if source.temperature is not None:
                group[f"{name}_temperature"] = [known_temperature(source).mean()] * 3
            for kind, power in zip(("", "_load", "_ns"), source.powers):
                table = np.ones((integrations, 16384))
                drift = np.linspace(-5e-4, 5e-4, integrations) * (name + kind == "ant")
                table[:, channels] = power * (1 + drift[:, None])
                group[f"{name}{kind}_spectra"] = table
    return path
