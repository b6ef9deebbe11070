"""One log in every layout and spelling of the date, with every fault, gives one mean."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from raw_samples import write_s1p

import nwcal

MINUTES = np.arange(-240, 245, 4)  # the spectra run from minute -62 to minute 62
WARMING = 370 + MINUTES / 30
NOISY = WARMING + np.random.default_rng(0).normal(0, 0.01, MINUTES.size)
DURING = np.abs(MINUTES) < 62
MIDDLE = datetime(2026, 3, 4, 22, tzinfo=UTC)
LAYOUTS = {
    "plain": "",
    "thermistor": ", thermistor = { beta = 3950, ohm = 1e4 }",
    "sensor": ", sensor = 102",
}


def written(layout, stamps, kelvin, heading="time"):
    if layout == "sensor":
        return "".join(f"{s}\n101 +2.3e+01\n102 {k - 273.15:+e}\n" for s, k in zip(stamps, kelvin))
    unit, values = "T (C)", kelvin - 273.15
    if layout == "thermistor":
        unit, values = (
            "R (ohm)",
            np.where(kelvin > 1e9, 9.9e37, 1e4 * np.exp(3950 * (1 / kelvin - 1 / 298.15))),
        )
    return f"{heading},{unit}\n" + "".join(f"{s},{v:.7g}\n" for s, v in zip(stamps, values))


def stamps(form="%Y-%m-%dT%H:%M:%SZ", hours=0, middle=MIDDLE):
    local = middle.astimezone(timezone(timedelta(hours=hours)))
    return [(local + timedelta(minutes=int(m))).strftime(form) for m in MINUTES]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """The hot load's temperature, the error of its thermometer, and the notices by code."""
    folder = tmp_path_factory.mktemp("log")
    write_s1p(folder / "a.s1p", 0, np.array([40.0, 70]))
    (folder / "q.csv").write_text("freq_mhz,q\n50,0.1\n60,0.1\n")

    def run(layout, text, keys="", middle=MIDDLE, lines=""):
        (folder / "log.txt").write_text(text, "utf-8")
        times = middle and [middle.timestamp() + 60 * m for m in (-62, 0, 62)]
        log = (
            f'{{ log = "log.txt"{LAYOUTS[layout]}{keys} }}'
            if keys or LAYOUTS[layout]
            else '"log.txt"'
        )
        (folder / "observation.toml").write_text(
            f'{lines}\n[sources.hot]\ns11 = "a.s1p"\nspectra = "q.csv"\ntemperature = {log}\n'
            + f"times = {times}" * bool(times)
        )
        obs = nwcal.read(folder)
        said = {notice.code: notice.message for notice in obs.notices}
        return obs["hot"].temperature[0], obs["hot"].uncertainty.get("thermometer"), said

    return run


DATES = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%m/%d/%Y",
    "%d/%m/%Y",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%y-%m-%d",
]
DATES += [
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d, %Y",
    "%a %d %b %Y",
    "%a, %d %b %Y",
]
CLOCKS = ["%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S %p", "%I:%M%p"]
FORMS = [f"{date} {clock}{{}}" for date in DATES for clock in CLOCKS]
WHOLE = ["%a %b %d %H:%M:%S{} %Y", "%a %b %d %I:%M:%S %p{} %Y", "%Y-%m-%dT%H:%M:%S{}"]
ZONES = [
    (" UTC", 0),
    (" CEST", 2),
    (" AWST", 8),
    (" %z", 5.5),
    (" %z", -7),
    (" UTC+2", 2),
    (" GMT-07:00", -7),
]


@settings(max_examples=150)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.sampled_from(FORMS) | st.sampled_from(WHOLE),
    st.sampled_from(ZONES),
    st.sampled_from(["stamp", "heading", "manifest"]),
    st.datetimes(datetime(2015, 1, 1), datetime(2030, 1, 1), timezones=st.just(UTC)),
)
def test_every_layout_and_spelling_gives_the_same_mean(read, layout, form, zone, where, middle):
    (name, hours), middle = zone, middle.replace(second=0, microsecond=0)
    where = "manifest" if (layout, where) == ("sensor", "heading") else where
    heading = f"Time ({stamps(name, hours)[0].strip()})" if where == "heading" else "time"
    text = written(
        layout,
        stamps(form.format(name * (where == "stamp")), hours, middle),
        WARMING + (MINUTES > 99),
        heading,
    )
    kelvin, error, said = read(
        layout, text, f", utc_offset = {hours}" * (where == "manifest"), middle
    )
    assert kelvin == pytest.approx(370, abs=1e-4) and error is None and not said


def spoilt(kelvin, value, start=50, count=8):
    index = np.arange(kelvin.size)
    return np.where((index >= start) & (index < start + count), value, kelvin)


FAULTS = {
    "overload": spoilt(NOISY, 9.9e37),
    "overload for most": spoilt(NOISY, 9.9e37, 48, 22),
    "zero": spoilt(WARMING, 273.15),
    "zero for most": spoilt(WARMING, 273.15, 20, 50),
    "stuck at its last value": spoilt(NOISY, NOISY[49], 50, 20),
    "stuck, with no noise": spoilt(WARMING, WARMING[49], 50, 20),
    "stuck elsewhere": spoilt(WARMING, 340, 40, 12),
    "a loose contact": spoilt(NOISY, NOISY - 6, 52, 12),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_dropped_by_every_reader(read, layout, fault):
    kelvin, _, said = read(layout, written(layout, stamps(), FAULTS[fault]))
    assert kelvin == pytest.approx(370, abs=0.02) and "wild-temperature" in said


@pytest.mark.parametrize("layout", LAYOUTS)
def test_real_changes_are_kept(read, layout):
    heated = 395 - 95 * np.exp(-np.maximum(MINUTES + 64, 0) / 30)
    plateau, thermostat = np.where(DURING, 370.0, 300), np.minimum(WARMING, 369)
    for log in (heated, plateau, thermostat, np.round(NOISY / 0.4) * 0.4):
        kelvin, _, said = read(layout, written(layout, stamps(), log))
        assert kelvin == pytest.approx(log[DURING].mean(), abs=1e-4) and not said


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_log_that_still_scatters(read, layout):
    noise = np.random.default_rng(1).normal(size=MINUTES.size)
    _, error, said = read(layout, written(layout, stamps(), 370 + 3 * noise))
    assert list(said) == ["temperature-unsteady"] and error == pytest.approx(0.6, rel=0.3)
    for log, words in [(370 + 30 * noise, "too far to average"), (273.15 + 0 * noise, "exactly 0")][
        : 1 + (layout != "thermistor")
    ]:
        with pytest.raises(nwcal.InputError, match=f"log.txt.*{words}"):
            read(layout, written(layout, stamps(), log))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ("%Y-%m-%d %H:%M:%S", "zone is not known"),
        ("%Y-%m-%d %H:%M:%S CST", "zone CST is ambiguous"),
        ("%H:%M:%S", "cannot be read"),
    ],
)
def test_unused_dates_are_told_and_widen_the_error(read, layout, form, cause):
    text = written(layout, stamps(form), WARMING)
    _, error, said = read(layout, text, lines="uncertainty.thermometer = 2")
    assert cause in said["temperature-elsewhen"] and error == pytest.approx(
        np.hypot(2, WARMING.std())
    )


def test_day_and_month_are_never_guessed(read):
    text = written("plain", stamps("%d/%m/%Y %H:%M UTC", middle=MIDDLE.replace(hour=12)), WARMING)
    assert (
        "which is the day"
        in read("plain", text, middle=MIDDLE.replace(month=8))[2]["temperature-elsewhen"]
    )
    late = written("plain", stamps("%d/%m/%Y %H:%M UTC", middle=MIDDLE.replace(day=12)), WARMING)
    with pytest.raises(nwcal.InputError, match="from 2026-03-12"):  # it runs into the 13th
        read("plain", late, middle=MIDDLE.replace(month=12, day=3))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_stamps_own_zone_wins(read, layout):
    summer, winter = (stamps("%Y-%m-%dT%H:%M:%S%z", hours) for hours in (2, 1))
    kelvin, _, said = read(
        layout, written(layout, summer[:55] + winter[55:], WARMING), ", utc_offset = 2"
    )
    assert kelvin == pytest.approx(370) and "UTC+2 and UTC+1" in said["zone-contradicted"]
    text = written(layout, stamps("%Y-%m-%d %H:%M CST", -6), WARMING)
    assert read(layout, text, ", utc_offset = -6") == (pytest.approx(370), None, {})


@pytest.mark.parametrize("layout", ["plain", "thermistor"])
def test_stamps_in_other_columns(read, layout):
    unix, log = MIDDLE.timestamp() + 60 * MINUTES, WARMING + (MINUTES > 99)
    for heading, column in [
        ("timestamp", unix),
        ("unix_ms", 1000 * unix),
        ("MJD", unix / 86400 + 40587),
        ("Time (UTC),Date", stamps("%H:%M:%S,%d.%m.%Y")),
        ('"Date Time, GMT-07:00"', stamps("%m/%d/%y %I:%M:%S %p", -7)),
        ("time", stamps("%Y%m%dT%H%M%SZ")),
        ("TimeUTC", stamps("%Y-%m-%d_%H-%M-%S")),
        ("Date,Time (Z),AM/PM", stamps("%Y-%m-%d,%I:%M,%p")),
        ("utc", stamps('"%m/%d/%Y, %I:%M:%S %p"')),
        ("utc", stamps("%I:%M %p %m/%d/%Y")),
    ]:
        assert read(layout, written(layout, column, log, heading)) == (pytest.approx(370), None, {})
    both = [f"{a},{b}" for a, b in zip(*(stamps("%Y-%m-%d %H:%M", hours) for hours in (2, 0)))]
    kelvin, _, said = read(layout, written(layout, both, log, "Local time,Time (UTC)"))
    assert kelvin == pytest.approx(370) or "temperature-elsewhen" in said


@pytest.mark.parametrize("unit", ["*F", "°F", "Â°F", "oF", "deg. F", "\ufffdF", "℉"])
def test_fahrenheit(read, unit):
    assert read("plain", f"Temperature ({unit}) c:1\n206.33\n")[0] == pytest.approx(370)
