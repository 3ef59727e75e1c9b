"""Spacecraft given by their datasheets, and judges of their pointing that share no maths with the product."""

from datetime import datetime

import erfa
import numpy as np
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

import hil
from tests.support import PYRAMID

# Principal inertias, and each wheel's torque and momentum.
SIZES = {
    "10 kg": ([0.12, 0.1, 0.06], 0.004, 0.03),
    "120 kg": ([12, 10, 8], 0.1, 1.4),
    "1000 kg": ([900, 800, 600], 0.3, 20),
}
TOP_SPEED = 200 * np.pi
TRIAD = [{"axis": axis} for axis in np.eye(3).tolist()]
SIX = [*PYRAMID, {"axis": [1, 0, 0]}, {"axis": [0, 1, 0.2]}]
EPOCH = "2027-03-20T12:00:00"
ORBIT = {"a": "6878 km", "i": "51 deg", "raan": "20 deg", "epoch": EPOCH}
IN_ORBIT = {"orbit": ORBIT, "record.columns": ["position", "velocity"]}


def craft(size="120 kg", wheels=PYRAMID, bandwidth=0.25):
    inertia, torque, momentum = SIZES[size]
    return {
        "spacecraft.inertia": inertia,
        "wheel": {"max_torque": torque, "max_momentum": momentum, "max_speed": "6000 rpm"},
        "wheels": wheels,
        "controller": {"rate": 10, "bandwidth": bandwidth},
        "initial.angle": 0,
    }


def fly(settings, name="slew", warns=()):
    """A sound case, which must give no warning but those in `warns`."""
    run = hil.simulate(name, settings)
    warnings = run.summary["warnings"]
    assert not run.summary["failures"] and [each["kind"] for each in warnings] == list(warns), warnings
    return run


def unit(vectors):
    return np.divide(vectors, np.linalg.norm(vectors, axis=-1, keepdims=True))


def vectors(run, name):
    return np.column_stack([run[f"{name}_{axis}"] for axis in "xyz"])


def per_wheel(run, name):
    return np.column_stack([run[column] for column in run if column.startswith(f"{name}_")])


def attitudes(run):
    return Rotation.from_quat(np.column_stack([run[part] for part in ("qx", "qy", "qz", "qw")]))


def quaternion(rotation_vector):
    return np.roll(Rotation.from_rotvec(rotation_vector).as_quat(), 1).tolist()


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def degrees_off(run, axis, directions):
    return degrees_between(attitudes(run).apply(unit(axis)), unit(directions))


def most_along(axes, step, bounds, start=(0, 0, 0)):
    """How many times `step` can be added to `start` by wheels that are each within their bounds."""
    equations = np.column_stack([unit(axes).T, np.negative(step)])
    return linprog([0] * len(axes) + [-1], A_eq=equations, b_eq=start, bounds=[*bounds, (0, None)]).x[-1]


def slew_bound(size, wheels, axis, angle):
    inertia, torque, momentum = SIZES[size]
    most = most_along([wheel["axis"] for wheel in wheels], inertia * unit(axis), [(-1, 1)] * len(wheels))
    a, w = torque * most, momentum * most
    return 2 * np.sqrt(angle / a) if np.sqrt(angle * a) < w else angle / w + w / a


def _dates(t, epoch):
    day, part = erfa.dtf2d("UTC", *datetime.fromisoformat(epoch).timetuple()[:6])
    utc = day, part + np.asarray(t) / 86400
    return erfa.taitt(*erfa.utctai(*utc)), utc


def sun(t, epoch=EPOCH):
    """From the Earth's centre, in GCRF."""
    return -erfa.DAU * erfa.epv00(*_dates(t, epoch)[0])[0]["p"]


def earth(t, epoch=EPOCH):
    """From Earth-fixed axes to GCRF. The short nutation series is good to 1 mas."""
    tt, utc = _dates(t, epoch)
    return Rotation.from_matrix(erfa.c2t00b(*tt, *utc, 0, 0)).inv()


def earth_in_teme(t, epoch=EPOCH):
    return Rotation.from_rotvec(np.multiply.outer(erfa.gmst82(*_dates(t, epoch)[1]), [0, 0, 1]))


def site(target):
    return erfa.gd2gc(erfa.WGS84, target["longitude"], target["latitude"], target.get("height", 0))


def directions(run, kind, target=None):
    position, velocity, t = vectors(run, "position"), vectors(run, "velocity"), run["t"]
    if kind == "sun":
        ends = sun(t[[0, -1]])
        return ends[0] + np.outer(t / t[-1], ends[1] - ends[0]) - position
    if kind == "ground":
        return earth(t).apply(site(target)) - position
    if kind == "star":
        return np.tile(erfa.s2c(target["right_ascension"], target["declination"]), (len(t), 1))
    return {"nadir": -position, "velocity": velocity, "orbit_normal": np.cross(position, velocity)}[kind]


def site_under(t):
    """The target that ORBIT passes straight over at that time."""
    angles = [np.radians(20), np.radians(51), np.sqrt(3.986004418e14 / 6878e3**3) * t]
    position = Rotation.from_euler("ZXZ", angles).apply([6878e3, 0, 0])
    longitude, latitude, _ = erfa.gc2gd(erfa.WGS84, earth(t).inv().apply(position))
    return {"track": "ground", "latitude": float(latitude), "longitude": float(longitude)}
