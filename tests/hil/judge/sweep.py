"""Seeded scenarios over wheel layouts, rates, delays and faults, and the plain rules that their verdicts must keep.

The tests fly a few seeds. `python -m tests.hil.judge.sweep FIRST LAST` flies many, and prints each broken rule.
"""

import sys

import numpy as np

import hil

TOLERANCE = 0.01
LASTING = ("wheel_dead", "wheel_stuck", "wheel_reversed", "overheating", "driver_fault", "link_silent")
FAULTS = (
    *LASTING,
    "friction_rise",
    "link_drop",
    "link_late",
    "sensor_frozen",
    "sensor_silent",
    "attitude_lost",
)
NAMING = {"trip", "wheel_failed", "fixes_lost", "warning"}


def cone(count):
    angles = 2 * np.pi * np.arange(count) / count
    return [{"axis": [np.cos(angle), np.sin(angle), 0.7]} for angle in angles]


def sound(seed):
    """Three slews, with wheels, gains and time that any engineer would call enough."""
    random = np.random.default_rng(seed)

    def spread(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    count = int(random.choice([1, 3, 4, 5, 6, 8]))
    rate = float(random.choice([10, 20, 50, 100]))
    inertia = spread(0.01, 300)
    acceleration, top_rate = spread(0.02, 0.1), spread(0.15, 0.4)
    bandwidth = spread(0.4, 0.8)
    gap = round(3 * (np.pi / top_rate + top_rate / acceleration) + 20 / bandwidth)

    def aim():
        angles = random.uniform(-1, 1, 3) * [2, 1, 2]
        return {"angle": angles[0]} if count == 1 else {"euler": angles.tolist()}

    is_noisy = bool(random.integers(2))
    torque = inertia * acceleration
    settings = {
        "seed": seed,
        "duration": 3 * gap,
        "spacecraft.inertia": inertia if count == 1 else (inertia * random.uniform(0.6, 1, 3)).tolist(),
        "wheel": {"max_torque": torque, "max_momentum": inertia * top_rate, "max_speed": "6000 rpm"},
        "controller": {"rate": rate, "bandwidth": bandwidth},
        "sensor": {
            "delay": int(random.integers(3)) / rate,
            "angle_noise": is_noisy * spread(1e-5, 3e-4),
            "rate_noise": is_noisy * spread(1e-5, 2e-4),
        },
        "truth.wheel": {"coulomb_friction": torque * random.uniform(0, 0.01)},
        "initial": aim(),
        "commands": [{"at": gap, "do": "point", **aim()}, {"at": 2 * gap, "do": "point", **aim()}],
    }
    if count > 3:
        settings["wheels"] = cone(count)
    if is_noisy and random.integers(2):
        settings["estimator"] = {}
    return settings


def faulty(seed):
    """The same, with one fault at any time up to the last slew's start."""
    random = np.random.default_rng([seed, 1])
    settings = sound(seed)
    gap = settings["duration"] / 3
    kind = FAULTS[seed % len(FAULTS)]
    count = len(settings.get("wheels", ())) or np.size(settings["spacecraft.inertia"])
    at = gap * random.integers(2) + random.choice([0, random.uniform(0, 8), random.uniform(0, gap)])
    fault = {"kind": kind, "at": float(at), "wheel": int(random.integers(count)) + 1}
    fault |= {
        "friction_rise": {"torque": settings["wheel"]["max_torque"] * random.uniform(0.05, 1.2)},
        "link_drop": {"fraction": random.uniform(0, 0.6)},
        "link_late": {"delay": random.uniform(0, 0.3)},
    }.get(kind, {})
    if random.random() < 0.25:
        fault["duration"] = random.uniform(0.1, 20)
    return settings | {"faults": [fault]}


def broken_by_rows(run):
    """Yields each way in which the summary is kinder than the rows."""
    summary = run.summary
    t, error = run["t"], np.abs(run["angle_error"])
    warned = {warning["kind"] for warning in summary["warnings"]}
    is_quiet = summary["passed"] and not warned
    ends = [event["t"] for event in summary["events"] if event["kind"] == "command"] + [t[-1] + 1]
    for start, end in zip([0, *ends], ends):
        part = error[(t >= start) & (t < end)]
        if is_quiet and part[-1] > 1.2 * TOLERANCE:
            yield f"the target of {start} s was not held at its end, and nothing says so"
    rates = np.array([run[name] for name in run if name.startswith("rate")])
    if not np.isclose(summary["peaks"]["rate"], np.linalg.norm(rates, axis=0).max()):
        yield "peaks.rate is not the largest size of the rate"
    for warning in summary["warnings"]:
        if warning["spans"][0][0] != warning["t"]:
            yield f"{warning['kind']} does not begin with its first span"


def broken_by_sound(run):
    yield from run.summary["failures"]
    yield from (f"{warning['kind']}: {warning['message']}" for warning in run.summary["warnings"])
    yield from broken_by_rows(run)


def broken_by_faulty(run, twin, fault):
    """`twin` is the same run without the fault."""
    summary = run.summary
    is_named = summary["warnings"] or any(event["kind"] in NAMING for event in summary["events"])
    for slew, usual in zip(summary["slews"], twin.summary["slews"]):
        if not is_named and (slew["time"] or np.inf) > 5 * usual["time"]:
            yield f"a slew of {usual['time']} s took {slew['time']} s, and nothing says so"
    if fault["kind"] in LASTING and "duration" not in fault and not is_named:
        yield "a wheel was lost for good, and nothing says so"
    yield from broken_by_rows(run)


def broken_rules(seed):
    twin = hil.simulate("slew", sound(seed))
    yield from (f"sound: {rule}" for rule in broken_by_sound(twin))
    settings = faulty(seed)
    [fault] = settings["faults"]
    yield from (f"{fault}: {rule}" for rule in broken_by_faulty(hil.simulate("slew", settings), twin, fault))


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        for rule in broken_rules(seed):
            print(seed, rule, flush=True)
