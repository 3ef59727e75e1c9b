import json
import math
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from controller.orbit.bodies import central_body
from hil.orbits.ccsds import Messages
from hil.orbits.plans import plan_for
from hil.scenario import loading
from hil.scenario.layers import Layer
from tests.hil.orbits.test_orbits import AT_EPOCH, LATER, OPM, TLE
from tests.support import planned, scenario

DATA = Path(__file__).parents[2] / "data" / "orbits"
MU = 3.986004418e14
OMM = {  # the same elements as TLE
    "OBJECT_NAME": "VANGUARD 1",
    "OBJECT_ID": "1958-002B",
    "EPOCH": "2000-06-27T18:50:19.733568",
    "MEAN_MOTION": 10.82419157,
    "ECCENTRICITY": 0.1859667,
    "INCLINATION": 34.2682,
    "RA_OF_ASC_NODE": 348.7242,
    "ARG_OF_PERICENTER": 331.7664,
    "MEAN_ANOMALY": 19.3264,
    "NORAD_CAT_ID": 799500005,
    "BSTAR": 2.8098e-5,
}
OTHER = OMM | {
    "OBJECT_NAME": "ISS (ZARYA)",
    "OBJECT_ID": "1998-067A",
    "NORAD_CAT_ID": 25544,
    "MEAN_ANOMALY": 99,
}
METADATA = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC"}


def kvn(*records):
    head = {"CCSDS_OMM_VERS": "2.0", "CREATION_DATE": "", "MEAN_ELEMENT_THEORY": "SGP/SGP4"} | METADATA
    pairs = (pair for record in records for pair in (head | record).items())
    return "".join(f"{key:14} = {str(value).removeprefix('0')}\n" for key, value in pairs)


def tags(record):
    return "".join(f"<{key}>{value}</{key}>" for key, value in record.items())


def xml(*records):
    each = "<omm><body><segment><metadata>{}</metadata><data>{}</data></segment></body></omm>"
    body = "".join(each.format(tags(METADATA), tags(record)) for record in records)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml">{body}</ndm>'


def csv(*records, cell="{}"):
    rows = [records[0], *(record.values() for record in records)]
    return "".join(",".join(map(cell.format, row)) + "\r\n" for row in rows)


FORMS = {
    "kvn": kvn,
    "xml": xml,
    "json": lambda *records: json.dumps(records),
    "quoted json": lambda *records: json.dumps(
        [{key: str(value) for key, value in record.items()} | {"DECAY_DATE": None} for record in records]
    ),
    "fenced json": lambda *records: f"```json\n{json.dumps(records)}\n```\n",
    "csv": csv,
    "quoted csv": lambda *records: csv(*records, cell='"{}"'),
    "quoted decimal commas": lambda *records: csv(*records, cell='"{}"').replace(".", ","),
    "excel's sep line": lambda *records: "\ufeffsep=|\r\n" + csv(*records).replace(",", "|"),
    "kvn from a spreadsheet": lambda *records: kvn(*records).replace("\n", ",,\r\n"),
    "semicolons": lambda *records: csv(*records).replace(",", ";").replace(".", ","),
}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        path = tmp_path / f"orbit-{len(list(tmp_path.iterdir()))}"
        path.write_text(text, encoding="utf-8", newline="")
        return str(path)

    return save


@pytest.fixture
def read(saved):
    return lambda text, **keys: scenario({"orbit": {"file": saved(text)} | keys}).orbit


@pytest.mark.parametrize("form", FORMS)
def test_an_omm_gives_sgp4s_check_case(read, form):
    assert read(FORMS[form](OMM)).position == pytest.approx(AT_EPOCH, abs=0.01)
    for name in (799500005, "vanguard 1", "1958-002B"):
        orbit = read(FORMS[form](OTHER, OMM), object=name, epoch="2000-06-28T00:50:19.733568")
        assert orbit.position == pytest.approx(LATER, abs=0.1) and orbit.frame == "TEME"


@pytest.mark.parametrize("line", ['"{}"\r\n', "{};;;\r\n", "{}\t\r"])
def test_a_tle_and_an_oem_that_a_spreadsheet_saved_are_read(read, line):
    tle, oem = (
        "".join(map(line.format, text.splitlines())) for text in (TLE, (DATA / "hyphen.oem").read_text())
    )
    assert read(tle).position == pytest.approx(AT_EPOCH, abs=0.01)
    assert read(oem, epoch="2026-01-01T00:01:00").position == pytest.approx([6985363, 452448, 0])


@pytest.mark.parametrize("epoch", ["2000-06-27 18:50", "2000-06-27", "50:19.7", "36704.78495"])
def test_an_epoch_that_a_spreadsheet_has_shortened_is_refused(read, epoch):
    with pytest.raises(hil.InputError, match="spreadsheet has shortened"):
        read(csv(OMM | {"EPOCH": epoch}))


@pytest.mark.parametrize("written", [r"'orbits\two.tle'", r'"orbits\two.tle"', r'"orbits\\two.tle"'])
def test_a_scenario_from_windows_finds_its_orbit_file(tmp_path, written):
    (tmp_path / "orbits").mkdir()
    (tmp_path / "orbits/two.tle").write_text(TLE, encoding="utf-16")
    (tmp_path / "mission.toml").write_bytes(f"[orbit]\r\nfile = {written}\r\n".encode("utf-8-sig"))
    orbit = loading.load(loading.stack(tmp_path / "mission.toml", None)).orbit
    assert orbit.position == pytest.approx(AT_EPOCH, abs=0.01)


def test_a_windows_path_that_toml_cannot_read_gets_a_hint(tmp_path):
    (tmp_path / "mission.toml").write_text(r'orbit.file = "C:\Users\me\iss.tle"')
    with pytest.raises(hil.InputError, match="single quotes"):
        loading.stack(tmp_path / "mission.toml", None)


def test_one_of_several_tles_is_picked_by_name_or_number(read):
    alpha5 = "".join(line[:68].replace("00005", "A0123") + "\n" for line in TLE.splitlines())
    text = f"ISS (ZARYA)  \n{(DATA / 'decayed.tle').read_text()}0 VANGUARD 1\n{alpha5}"
    for name in (100123, "100123", "A0123", "Vanguard 1", "1958-002B"):
        assert read(text, object=name).position == pytest.approx(AT_EPOCH, abs=1e-3)
    assert read(text, object="ISS").epoch == "2024-04-09T12:00:00.000000"
    for keys, message in (
        ({}, "has 2 objects"),
        ({"object": "vangard"}, "VANGUARD 1"),
        ({"object": 7}, "no object"),
    ):
        with pytest.raises(hil.InputError, match=f"orbit.object: .*{message}"):
            read(text, **keys)
    with pytest.raises(hil.InputError, match="2 objects called"):
        read(csv(OMM, OMM | {"NORAD_CAT_ID": 6}), object="VANGUARD 1")


@pytest.mark.parametrize("written", ["1958-002B", "1958-002-B", "58002B", "1958-002 b"])
def test_every_spelling_of_a_designator_picks_every_other(read, written):
    others = (OTHER | {"OBJECT_ID": "1958-002BA"}, OTHER | {"OBJECT_ID": "1958-020B", "NORAD_CAT_ID": 9})
    text = csv(*others, OMM | {"OBJECT_ID": written})
    for typed in (
        "1958-002B",
        "1958-002-b",
        "1958002B",
        "58002B",
        "58002 B",
        "58-2B",
        " 1958 002 B",
        "1958‑002B",
    ):
        assert read(text, object=typed).position == pytest.approx(AT_EPOCH, abs=0.01)
    for typed in ("1958-002", "1958-002A", "2058-002B"):
        with pytest.raises(hil.InputError, match="no object"):
            read(text, object=typed)


def test_nasas_spelling_of_a_designator_is_planned_from():
    orbit = {"file": DATA / "hyphen.oem", "object": "2020-001A"}
    plan = planned({"orbit": orbit, "maneuver": {"kind": "transfer", "a": "7500 km"}}, "slew")
    assert plan["total_dv"] == pytest.approx(255.797, abs=1e-3)


def test_an_objects_history_gives_its_nearest_or_newest_elements(read):
    text = csv(OMM | {"EPOCH": "2000-07-27T00:00:00"}, OMM, OMM | {"EPOCH": "2000-05-27T00:00:00"})
    assert read(text, epoch="2000-06-28T00:50:19.733568").position == pytest.approx(LATER, abs=0.1)
    assert read(text).epoch.startswith("2000-07-27")


def test_a_comment_in_xml_is_not_read():
    plan = planned({"orbit": {"file": DATA / "commented.xml"}, "maneuver": {"kind": "transfer", "a": 9e6}})
    assert plan["total_dv"] == pytest.approx(887.56, abs=0.01)


@pytest.mark.parametrize("epoch", ["2024-09-01", "2025-06-01T00:00:00", "2090-01-01"])
def test_a_tle_that_has_come_down_is_refused(epoch):
    with pytest.raises(hil.InputError, match=r"decayed .* 2024-07"):
        scenario({"orbit": {"file": DATA / "decayed.tle", "epoch": epoch}})


def test_a_tle_is_read_until_it_comes_down():
    orbit = scenario({"orbit": {"file": DATA / "decayed.tle", "epoch": "2024-06-01"}}).orbit
    assert 6.55e6 < math.hypot(*orbit.position) < 6.7e6


def test_an_opm_coasts_through_a_leap_second_and_between_time_systems(read):
    text = OPM.replace("2026-060T12:00:00.5", "2016-12-31T23:59:60")
    assert read(text).epoch == "2016-12-31T23:59:60.000000"
    assert read(text, epoch="2017-01-01T00:00:01").position[1] == pytest.approx(15_000, abs=0.1)
    assert read(text, epoch="2017-01-01T00:00:38", time_system="TAI").position[1] == pytest.approx(
        15_000, abs=0.1
    )


@pytest.fixture(scope="module")
def oblate():
    """A low orbit with J2, by another integrator."""

    def slope(_, y):
        r = np.linalg.norm(y[:3])
        j2 = 1.5 * 1.08263e-3 * (6378137 / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return np.append(y[3:], -MU * y[:3] / r**3 * (1 + j2))

    return solve_ivp(
        slope, (0, 6000), [6.8e6, 0, 0, 0, 4800, 6000], "DOP853", rtol=1e-12, dense_output=True
    ).sol


def stamp(t):
    return (datetime(2026, 3, 1) + timedelta(seconds=t)).isoformat()


def oem(path, *segments, as_xml=False, **more):
    metadata = METADATA | {"REF_FRAME": "EME2000"} | more
    text = "<oem><body>" if as_xml else "CCSDS_OEM_VERS = 2.0\n"
    for times in segments:
        rows = [[stamp(t), *(f"{part / 1e3:.9f}" for part in path(t))] for t in times]
        if as_xml:
            keys = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
            states = "".join(f"<stateVector>{tags(dict(zip(keys, row)))}</stateVector>" for row in rows)
            text += f"<segment><metadata>{tags(metadata)}</metadata><data>{states}</data></segment>"
        else:
            lines = ["META_START", *(f"{key} = {value}" for key, value in metadata.items()), "META_STOP"]
            lines += ["COMMENT a = 1", *map(" ".join, rows), "COVARIANCE_START", "1.0", "COVARIANCE_STOP", ""]
            text += "\n".join(lines)
    return text + ("</body></oem>" if as_xml else "")


@pytest.mark.parametrize("as_xml", [False, True])
def test_an_oem_is_interpolated_within_a_segment(read, oblate, as_xml):
    text = oem(oblate, range(0, 2401, 240), range(3000, 6001, 60), as_xml=as_xml)
    assert read(text).position == (6.8e6, 0, 0)
    for t, metres in ((100, 3), (1333.3, 0.2), (2400, 1e-4), (3001, 0.01), (5990, 0.01)):
        orbit = read(text, epoch=stamp(t))
        assert math.dist(orbit.position, oblate(t)[:3]) < metres
        assert math.dist(orbit.velocity, oblate(t)[3:]) < metres / 100
    for t, message in ((-1, "outside"), (2700, "in a gap"), (6001, "outside")):
        with pytest.raises(hil.InputError, match=message):
            read(text, epoch=stamp(t))


def test_an_oem_is_not_trusted_beyond_what_it_holds(read, oblate):
    with pytest.raises(hil.InputError, match="too far apart"):
        read(oem(oblate, [0, 3000, 6000]), epoch=stamp(1400))
    with pytest.raises(hil.InputError, match="out of order"):
        read(oem(oblate, [0, 120, 60, 180]))
    assert read(oem(oblate, [0, 60, 120], USEABLE_START_TIME=stamp(60))).epoch.startswith(stamp(60))


BAD = {
    "DOCTYPE": lambda: '<!DOCTYPE opm [<!ENTITY a "7000">]><opm><X>&a;</X></opm>',
    "not valid XML": lambda: xml(OMM)[:-20],
    "limit of 32 elements": lambda: "<a>" * 10_000,
    "nested too deeply": lambda: "[" * 100_000 + "]" * 100_000,
    "limit of 2000000": lambda: "[" + "[]," * 1_000_000,
    "limit of 200000 orbits": lambda: "[" + "{}," * 200_000 + "{}]",
    "limit of 32 MB": lambda: " " * 32_000_001,
    "No GP data found": lambda: "No GP data found",
    "has 10 cells": lambda: csv(OMM).rpartition(",")[0],
    "X is given twice": lambda: OPM + "X = 7400",
    "its GM is": lambda: OPM + "GM = 3.986e14",
    "CCSDS CDM": lambda: "CCSDS_CDM_VERS = 1.0",
    "DSST": lambda: kvn(OMM | {"MEAN_ELEMENT_THEORY": "DSST"}),
    "SGP4-XP": lambda: kvn(OMM | {"EPHEMERIS_TYPE": 4}),
    "about the Earth": lambda: kvn(OMM | {"CENTER_NAME": "MOON"}),
    "ECCENTRICITY is 1.85967e": lambda: kvn(OMM | {"ECCENTRICITY": 1859667}),
    "decayed on 1999-01-01": lambda: csv(OMM | {"DECAY_DATE": "1999-01-01"}),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_the_cause(read, message):
    with pytest.raises(hil.InputError, match=f"orbit.file: .*{message}"):
        read(BAD[message]())


@pytest.mark.parametrize("orbit", [{"file": DATA / "moon.opm"}, {"center": "Moon", "a": "1837.4 km", "e": 0}])
def test_a_lunar_deorbit_is_above_the_moons_surface(orbit):
    plan = planned({"orbit": orbit, "maneuver.periapsis_altitude": "15 km"}, "deorbit")
    assert plan["total_dv"] == pytest.approx(19.455, abs=1e-3)


@pytest.mark.parametrize(
    ("center", "gravity"),
    (
        {"sun": 274.2, "mercury": 3.70, "venus": 8.87, "earth": 9.80, "moon": 1.624, "mars": 3.71}
        | {"jupiter": 24.79, "saturn": 10.44, "uranus": 8.87, "neptune": 11.15}
    ).items(),
)
def test_each_body_has_its_surface_gravity(center, gravity):
    body = central_body(scenario({"orbit": {"center": center, "a": 1e9}}).orbit)
    assert body.mu / body.radius**2 == pytest.approx(gravity, rel=2e-3) and center in body.name.lower()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"orbit.center": "MOOON"}, 'orbit.center: .*did you mean "moon"'),
        ({"orbit.frame": "ITRF2014"}, "orbit.frame: .*not inertial"),
        ({"orbit.object": 5}, "orbit.object: .*no file"),
        ({"orbit.file": DATA / "moon.opm", "orbit.center": "MARS"}, "orbit.center: .*about MOON"),
        ({"orbit.file": DATA / "moon.opm", "orbit.frame": "MCI"}, "orbit.frame: MCI cannot"),
        ({"maneuver.target.center": "MOON"}, "target.center: .*about MOON"),
        ({"maneuver.target.file": DATA / "moon.opm"}, "target.center: .*about MOON"),
        ({"orbit.center": "MOON", "maneuver.target.file": DATA / "decayed.tle"}, "about EARTH"),
        ({"maneuver.target.mu": 4.9e12}, "target.mu: "),
        ({"maneuver.target.frame": "MCI"}, "target.frame: MCI cannot"),
        ({"maneuver.target.epoch": "2026-01-01"}, "target.epoch: needs an orbit.epoch"),
        (
            {"orbit.epoch": "2026-01-01", "maneuver.target": {"epoch": "2026-01-01", "time_system": "MET"}},
            "target.time_system: MET cannot",
        ),
        (
            {"maneuver.target.frame": "TEME", "vary": [{"key": "maneuver.target.e", "uniform": [0, 0.01]}]},
            "vary.1.key: cannot vary a target",
        ),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(settings, message):
    with pytest.raises(hil.InputError, match=message):
        scenario(settings, "rendezvous")


@pytest.mark.parametrize(
    ("own", "seconds"),
    [({"epoch": "2026-03-01T11:50:00"}, 600), ({"epoch": "2026-03-01T12:00:00", "time_system": "TAI"}, 37)],
)
def test_a_target_is_brought_to_the_orbits_epoch(own, seconds):
    loaded = scenario({"orbit.epoch": "2026-03-01T12:00:00", "maneuver.target": own | {"i": 0}}, "rendezvous")
    angle = math.radians(3) + seconds * math.sqrt(MU / 6878e3**3)
    expected = [6878e3 * math.cos(angle), 6878e3 * math.sin(angle), 0]
    assert loaded.maneuver.target.position == pytest.approx(expected, abs=1e-3)
    assert loading.load([Layer("again", loaded.resolved())]).resolved() == loaded.resolved()


def test_a_tle_target_is_turned_into_the_orbits_frame(saved):
    # Vallado and others, "Revisiting Spacetrack Report #3", appendix C: the same TLE three days on.
    settings = {"orbit.epoch": "2000-06-30T18:50:19.733568", "maneuver.target.file": saved(TLE)}
    in_teme = scenario(settings | {"orbit.frame": "TEME"}, "rendezvous").maneuver.target.position
    assert in_teme == pytest.approx([-9060473.73569, 4658709.52502, 813686.73153], abs=0.1)
    in_j2000 = scenario(settings, "rendezvous").maneuver.target.position
    # Theirs has the measured corrections to nutation, which are worth a metre.
    assert in_j2000 == pytest.approx([-9059941.3786, 4659697.2000, 813958.8875], abs=2)


@pytest.mark.parametrize(
    "orbit",
    [
        {"center": "MOON", "epoch": "2016-12-31T23:59:60"},
        {"center": "Bennu", "mu": 4.89, "surface": 250, "a": 1000, "time_system": "TDB"},
        {"mu": 1e13, "frame": "MCI"},
        {"frame": "TEME", "epoch": "2027-01-01"},
    ],
)
def test_what_we_write_reads_back(read, orbit):
    loaded = scenario(
        {"orbit": orbit, "maneuver.a": 1.2 * orbit.get("a", 7e6), "maneuver.after": 100}, "transfer"
    )
    plan = plan_for(loaded, loaded.maneuver)
    messages = Messages(loaded, plan)
    for lines in (messages.opm(), messages.oem()):
        back = read("\n".join(lines))
        assert back.position == pytest.approx(plan.start.position, abs=1e-5)
        body = central_body(back)
        assert (body.mu, body.radius) == pytest.approx((plan.body.mu, plan.body.radius), rel=1e-12)
        assert back.frame == orbit.get("frame", "EME2000")


def test_a_scenario_with_every_default_written_out_keeps_its_numbers():
    lunar = scenario({"orbit": {"center": "MOON", "mu": 4.9e12}, "maneuver.target.mu": MU}, "rendezvous")
    assert lunar.orbit.mu == 4.9e12
    with pytest.warns(UserWarning, match="not an orbit about Jupiter"):
        labelled = scenario({"orbit": {"center": "JUPITER", "mu": MU, "frame": "ECI"}})
    assert central_body(labelled.orbit).radius == 6378137


def test_a_recording_opens_as_it_was_flown_whatever_its_labels():
    table = scenario(name="rendezvous").resolved()
    table["orbit"] |= {"center": "SUN", "frame": "ITRF"}
    table["maneuver"]["target"] |= {"center": "MARS", "epoch": "soon", "mu": 1.0}
    assert loading.load([Layer("run.mcap", table)], recorded=True).resolved() == table
