"""The summary of a run. Each figure is declared here, and an `[[expect]]` can bound any number that is."""

from collections.abc import Sequence
from typing import Annotated, Any, NotRequired, TypedDict

from firmware_iface.common.declaring import About

Summary = dict[str, Any]  # a RunSummary, or what an older or a damaged recording holds of one
# For each expectation, some times and the value at each of what it bounds. None if that has no history.
Traces = Sequence[list[list[float]] | None]


class Quantity(TypedDict):
    """A number in a message. A message's `parts` are these, and the text between them."""

    name: Annotated[str, About("", "What it is, such as `speed`.")]
    value: Annotated[float | list[float], About("", "Its value, in `unit`.")]
    unit: Annotated[str, About("", "Its SI unit.")]
    text: Annotated[str, About("", "How `message` words it.")]
    kind: Annotated[
        NotRequired[str],
        About("", "`angle`, `body_rate` or `wheel_speed`, where users may choose another unit."),
    ]
    as_typed: Annotated[NotRequired[bool], About("", "True if `text` is in the unit that the user typed.")]


class Worded(TypedDict):
    """A message."""

    kind: Annotated[str, About("", "Its kind.")]
    message: Annotated[str, About("", "The message, in SI units.")]
    parts: Annotated[
        NotRequired[list[str | Quantity]], About("", "The same in pieces, if it has quantities.")
    ]


class Happening(Worded, total=False):
    """An event or a warning. Its kind decides which of the fields after `t` it has."""

    t: Annotated[float, About("s", "When it happened, or began.")]
    last_at: Annotated[float, About("s", "When a warning's cause last held.")]
    spans: Annotated[
        list[list[float]],
        About(
            "s",
            "The start and the end of each stretch in which a warning held. Past 100, the nearest are merged.",
        ),
    ]
    cause: Annotated[str, About("", "Which check or kind of warning it is.")]
    do: Annotated[str, About("", "The command that it answers.")]
    phase: Annotated[
        str, About("", "The phase that began, or that a command which was never given would have ended.")
    ]
    by: Annotated[str, About("", "`operator`, if a refused command came from the console.")]
    alarm: Annotated[int, About("", "The `id` of the alarm that it raised or cleared, at the console.")]
    wheel: Annotated[int, About("", "The wheel's number.")]
    site: Annotated[str, About("", "The name of the site that rose or set.")]
    axis: Annotated[str, About("", "The axis of a pulse or of a torquer.")]
    cell: Annotated[int, About("", "The number of the Sun sensor that a fault is of.")]
    start: Annotated[float, About("s", "When a pulse or a burn began.")]
    length: Annotated[float, About("s", "How long it fired, at whatever throttle, without any pauses.")]
    planned_t: Annotated[float, About("s", "The time that a burn was asked for.")]
    dv: Annotated[float, About("m/s", "The Δv that it gave.")]
    miss: Annotated[float, About("m", "How far a maneuver ended from its goal.")]
    allowed: Annotated[float, About("m", "How far it was allowed to.")]
    fault: Annotated[str, About("", "The kind of an injected fault.")]
    duration: Annotated[float, About("s", "How long that fault lasts.")]
    fraction: Annotated[float, About("", "The share of the frames that it hits.")]
    delay: Annotated[float, About("s", "How late it makes each reply.")]
    torque: Annotated[float, About("N·m", "The friction that it adds.")]
    tick: Annotated[int, About("", "The tick, counted from 0, that outside software failed to answer.")]
    error_output: Annotated[str, About("", "The end of what it had printed.")]


class Outcome(TypedDict):
    """The outcome of one expectation."""

    name: Annotated[str | None, About("", "Its `name`, if it has one.")]
    expect: Annotated[str, About("", "What was expected.")]
    passed: Annotated[bool, About("", "Whether it was met.")]
    value: Annotated[
        float | None,
        About(
            "",
            "What was measured: for a signal its worst value, and for an index its value at the `confidence`."
            " Null for an event, or if it is not known.",
        ),
    ]
    margin: Annotated[
        float | None, About("", "How far inside its nearest bound that is. It is negative if it failed.")
    ]
    worst_at: Annotated[
        float | None,
        About("s", "When it was worst, or when its event came. Null if it has no such time."),
    ]
    detail: Annotated[str, About("", "What was found.")]
    expect_parts: Annotated[NotRequired[list[str | Quantity]], About("", "`expect` in pieces.")]
    detail_parts: Annotated[NotRequired[list[str | Quantity]], About("", "`detail` in pieces.")]


class Used(TypedDict):
    """The highest share of any wheel's limit, where 1 is all of it."""

    torque: Annotated[
        float | None,
        About(
            "", "Of its torque. Null with no limit of torque or current, or if a current was not measured."
        ),
    ]
    momentum: Annotated[float | None, About("", "Of its momentum.")]


class Pointing(TypedDict):
    """The figures once settled. Each is null if the run never settled."""

    rms: Annotated[float | None, About("rad", "The root mean square of the error.")]
    worst: Annotated[float | None, About("rad", "The largest error.")]
    torque: Annotated[float | None, About("", "The highest share of any wheel's torque.")]
    momentum: Annotated[float | None, About("", "The highest share of any wheel's momentum.")]


class Charge(TypedDict):
    """The battery's charge, as a share of its capacity."""

    lowest: Annotated[float | None, About("", "The lowest. Null for a phase that had no tick.")]


class BatteryFigures(Charge):
    """The battery's charge over the whole run, as a share of its capacity."""

    lowest_at: Annotated[float, About("s", "When it was first that low.")]
    final: Annotated[float, About("", "The charge at the end.")]
    per_orbit: Annotated[
        float | None,
        About(
            "",
            "What the panels gave less what was drawn, over the last whole orbit. It counts what a full battery"
            " could not take. Null before a whole orbit.",
        ),
    ]


class Pass(TypedDict):
    """One stretch of time in which a site of `[[sites]]` saw the spacecraft above its `min_elevation`."""

    site: Annotated[str, About("", "The site's name.")]
    rise: Annotated[float | None, About("s", "When it began. Null if that was before the start.")]
    set: Annotated[float | None, About("s", "When it ended. Null if the run ended first.")]
    elevation: Annotated[float, About("rad", "The highest elevation, of the part that lay within the run.")]


class Phase(TypedDict):
    """The figures of one phase, over all the times that it came."""

    start: Annotated[float, About("s", "When it first began.")]
    duration: Annotated[float, About("s", "How long it lasted in all.")]
    count: Annotated[int, About("", "How many times it began.")]
    pointing: Annotated[Pointing, About("", "The figures for its ticks on which the error had settled.")]
    used: Annotated[Used, About("", "The share of the wheels that it used.")]
    peaks: Annotated[dict[str, float | None], About("", "Its peaks, as the run's `peaks` are.")]
    energy: Annotated[float | None, About("J", "What the wheels drew in it. Null if the run's is.")]
    battery: Annotated[NotRequired[Charge], About("", "Only with a battery.")]


class Difference(TypedDict):
    """One way in which a run differs from a kept recording."""

    signal: Annotated[str, About("", "A column, a peak such as `peaks.current`, or `event`.")]
    t: Annotated[float | None, About("s", "When it differs most. Null for a peak.")]
    size: Annotated[
        float | None,
        About("", "By how much, as a share of its range in the kept run. Null if that is not a number."),
    ]
    message: Annotated[str, About("", "The same in words.")]
    parts: Annotated[NotRequired[list[str | Quantity]], About("", "Those in pieces.")]


class Against(TypedDict):
    """How a run compares with a kept recording."""

    agrees: Annotated[bool, About("", "Whether there are no `differences`.")]
    settings: Annotated[list[str], About("", "The keys whose values differ. By itself that fails nothing.")]
    differences: Annotated[list[Difference], About("", "The columns, worst first, and then the events.")]


class Slew(TypedDict):
    """A turn of more than twice the tolerance."""

    t: Annotated[float, About("s", "When it began.")]
    angle: Annotated[float, About("rad", "Its size.")]
    time: Annotated[float | None, About("s", "The time that it took. Null if it did not arrive.")]
    bound: Annotated[
        float | None, About("s", "The least time in which empty wheels could make it, if they could.")
    ]


class Estimate(TypedDict):
    """How good the attitude estimate truly was."""

    since: Annotated[
        float | None,
        About(
            "s",
            "When these begin: after 100 s or a tenth of the run, counted with no tracker from `attitude_found`.",
        ),
    ]
    rms: Annotated[float | None, About("rad", "The root mean square of its true error.")]
    worst: Annotated[float | None, About("rad", "Its largest true error.")]
    sigma: Annotated[float | None, About("rad", "The 1σ that the filter claimed.")]
    within_3_sigma: Annotated[
        float | None,
        About("", "The share of the time for which the true error was within three times its claim."),
    ]
    bias: Annotated[
        list[float] | None,
        About("rad/s", "The gyro bias that it found. Outside software gives none.", "body"),
    ]


class Tracker(TypedDict):
    """How long the Sun, the limb and the body's rate kept the star tracker from its fixes."""

    blind: Annotated[float | None, About("", "The share of the run.")]
    longest_blind: Annotated[float, About("s", "The longest spell.")]


class Account(TypedDict):
    """One torque of the momentum budget."""

    peak: Annotated[float, About("N·m", "Its largest size.")]
    per_orbit: Annotated[
        float | None, About("N·m·s", "What it leaves behind in an orbit. Null before a whole one.")
    ]
    swing: Annotated[float, About("N·m·s", "The most that it builds up within an orbit.")]


class Budget(TypedDict, total=False):
    """The momentum budget. It has only the torques that acted."""

    gravity_gradient: Annotated[Account, About("", "The torque of gravity.")]
    drag: Annotated[Account, About("", "That of the air.")]
    solar_pressure: Annotated[Account, About("", "That of sunlight.")]
    magnetic: Annotated[Account, About("", "That of the field on the body's own dipole.")]
    disturbance: Annotated[Account, About("", "That of `[disturbance]`.")]
    magnetorquers: Annotated[Account, About("", "That of the magnetorquers.")]


class Unloading(TypedDict):
    """What the thrusters spent, and when they will next be needed."""

    impulse: Annotated[float, About("N·m·s", "The impulse spent.")]
    propellant: Annotated[float, About("kg", "The propellant spent.")]
    time_to_next: Annotated[
        float | None, About("s", "Until the next unloading. Null if the wheels are not filling.")
    ]
    time_to_full: Annotated[float | None, About("s", "Until the wheels are full, or null likewise.")]


class Orbit(TypedDict):
    """An orbit. A value that would be infinite is null."""

    t: Annotated[float, About("s", "The time.")]
    position: Annotated[list[float], About("m", "The position.", "inertial")]
    velocity: Annotated[list[float], About("m/s", "The velocity.", "inertial")]
    a: Annotated[float | None, About("m", "The semi-major axis.")]
    e: Annotated[float, About("", "The eccentricity.")]
    i: Annotated[float, About("rad", "The inclination.")]
    raan: Annotated[float, About("rad", "The right ascension of the ascending node.")]
    argp: Annotated[float, About("rad", "The argument of periapsis.")]
    true_anomaly: Annotated[float, About("rad", "The angle from periapsis.")]
    periapsis: Annotated[float, About("m", "The radius of the lowest point.")]
    apoapsis: Annotated[float | None, About("m", "The radius of the highest point.")]
    excess_speed: Annotated[
        float | None, About("m/s", "The speed that is left far from the body. Null while the orbit is bound.")
    ]


class FlownOrbit(Orbit):
    """The true orbit at the end."""

    mass: Annotated[float, About("kg", "The spacecraft's mass.")]
    dv: Annotated[float, About("m/s", "The Δv spent.")]
    mean: Annotated[NotRequired[Orbit], About("", "With a maneuver and J2, the same state's mean elements.")]
    miss_distance: Annotated[
        NotRequired[float | None],
        About("m", "For a rendezvous, the distance to the target when the last burn ends."),
    ]
    miss_speed: Annotated[NotRequired[float | None], About("m/s", "The relative speed then.")]


class Keeping(TypedDict):
    """How well a station was kept."""

    a: Annotated[float, About("m", "The mean semi-major axis that is held.")]
    e: Annotated[float | None, About("", "The mean eccentricity that is held. Null if none is.")]
    i: Annotated[float | None, About("rad", "The mean inclination that is held. Null if none is.")]
    band: Annotated[float, About("m", "How far `a` may go, either way.")]
    lowest: Annotated[float, About("m", "The lowest offset from `a`.")]
    highest: Annotated[float, About("m", "The highest offset from `a`.")]
    dv_per_year: Annotated[
        float, About("m/s", "The Δv that a year takes: what the run shows, and a forecast for the rest.")
    ]
    propellant_per_year: Annotated[float, About("kg", "The propellant that a year takes.")]
    tank_lasts: Annotated[float | None, About("s", "From the end of the run. Null if it is over 1000 years.")]


class Burn(TypedDict):
    """A planned burn. Where an impulse is split into passes, each pass is one."""

    t: Annotated[float, About("s", "The time of its middle.")]
    dv: Annotated[list[float], About("m/s", "The change of velocity.", "inertial")]
    size: Annotated[float, About("m/s", "The size of that.")]
    tnb: Annotated[
        list[float], About("m/s", "Its parts along the velocity, inward and along the orbit's normal.")
    ]
    position: Annotated[list[float], About("m", "Where it is made.", "inertial")]
    true_anomaly: Annotated[float, About("rad", "The angle from periapsis there.")]
    propellant: Annotated[float | None, About("kg", "What it uses. Null without an engine.")]
    duration: Annotated[float | None, About("s", "How long it lasts. Null without an engine.")]


class LowThrust(TypedDict):
    """The one long burn of a low thrust."""

    start: Annotated[float, About("s", "When it begins.")]
    duration: Annotated[float, About("s", "How long it lasts.")]
    acceleration: Annotated[float | None, About("m/s²", "What it is throttled to. Null at full thrust.")]


class Escape(TypedDict):
    """The first time that a plan takes e up through 1."""

    t: Annotated[float, About("s", "The time.")]
    dv: Annotated[float, About("m/s", "The Δv spent by then, which may be part of a burn.")]


class Plan(TypedDict):
    """A plan, as `wheelbench plan --json` prints it too."""

    kind: Annotated[str, About("", "The kind of maneuver.")]
    notes: Annotated[list[str], About("", "What the planner chose.")]
    doubts: Annotated[list[str], About("", "Those of the notes that cast doubt on it. A run warns of each.")]
    burns: Annotated[list[Burn], About("", "The burns.")]
    low_thrust: Annotated[NotRequired[LowThrust], About("", "For low thrust, which lists no `burns`.")]
    escape: Annotated[Escape | None, About("", "Null if it never escapes, as when it is open all along.")]
    total_dv: Annotated[float, About("m/s", "What the plan costs.")]
    ideal_dv: Annotated[float, About("m/s", "What instant impulses would cost.")]
    propellant: Annotated[float | None, About("kg", "What the plan uses. Null without an engine.")]
    lowest_altitude: Annotated[float, About("m", "How low the plan goes, including its last orbit.")]
    min_altitude: Annotated[float, About("m", "The altitude that it was to stay above.")]
    initial: Annotated[Orbit, About("", "The orbit at the start.")]
    final: Annotated[Orbit, About("", "The orbit just after the last burn.")]
    mean_initial: Annotated[NotRequired[Orbit], About("", "With J2, the mean orbit at the start.")]
    mean_final: Annotated[NotRequired[Orbit], About("", "With J2, the mean orbit after the last burn.")]


class Timing(TypedDict, total=False):
    """The timing of a run in real time."""

    missed: Annotated[int, About("", "How many ticks were missed.")]
    first_missed_at: Annotated[float | None, About("s", "When the first was due, if any was.")]
    longest_stall: Annotated[float, About("s", "The longest stall that missed a tick.")]
    lateness_p50: Annotated[float, About("s", "How late a tick began: the median.")]
    lateness_p99: Annotated[float, About("s", "The 99th percentile of that.")]
    lateness_max: Annotated[float, About("s", "The most.")]
    compute_p50: Annotated[float, About("s", "How long a tick took, with any wait for replies: the median.")]
    compute_p99: Annotated[float, About("s", "The 99th percentile of that.")]
    compute_max: Annotated[float, About("s", "The most.")]
    round_trip_p50: Annotated[float, About("s", "With a link, how long a reply took: the median.")]
    round_trip_p99: Annotated[float, About("s", "The 99th percentile of that.")]
    round_trip_max: Annotated[float, About("s", "The most.")]
    dropped_writes: Annotated[int, About("", "With a link, how many writes found no room.")]


class WheelConstants(TypedDict, total=False):
    """The constants that a wheel's device holds in its own settings."""

    wheel: Annotated[int, About("", "The wheel's number.")]
    inertia: Annotated[float, About("kg·m²", "Its spin inertia.")]
    back_emf: Annotated[float, About("V·s/rad", "Its torque constant, as Ke.")]
    resistance: Annotated[float, About("Ω", "The resistance of one phase.")]


class Figures(TypedDict, total=False):
    """The figures that a run's rows and events do not show. Every whole run has the first three."""

    pointing: Annotated[Pointing, About("", "The figures once settled.")]
    slews: Annotated[list[Slew], About("", "The first 1000 slews.")]
    energy: Annotated[
        float | None,
        About(
            "J",
            "What the wheels drew. Null for a datasheet's wheel with neither `max_power` nor `resistance`, or if a"
            " current was not measured.",
        ),
    ]
    wheel_constants: Annotated[list[WheelConstants], About("", "Only with devices that hold any.")]
    estimate: Annotated[Estimate, About("", "Only with an estimator.")]
    tracker: Annotated[Tracker, About("", "Only with a tracker that can be blinded.")]
    budget: Annotated[Budget, About("", "Only with an environment.")]
    battery: Annotated[BatteryFigures, About("", "Only with a battery.")]
    passes: Annotated[
        list[Pass], About("", "Only with `[[sites]]`: the passes, in the order of their rises.")
    ]
    unloading: Annotated[Unloading, About("", "Only with thrusters.")]
    orbit: Annotated[FlownOrbit, About("", "Only with an orbit.")]
    keeping: Annotated[Keeping, About("", "Only with station keeping.")]
    plan: Annotated[Plan, About("", "Only with a maneuver: its first plan.")]
    timing: Annotated[Timing, About("", "Only in real time.")]


class Verdict(TypedDict):
    """What a run's rows and events show."""

    name: Annotated[str, About("", "The scenario's name.")]
    rig: Annotated[str, About("", "`simulated`, `emulated` or `real`.")]
    passed: Annotated[bool, About("", "The verdict. It is false while the run goes on.")]
    complete: Annotated[bool, About("", "Whether the run reached its end.")]
    running: Annotated[
        NotRequired[bool], About("", "True in a summary that was taken while the run went on.")
    ]
    alarms: Annotated[
        NotRequired[list[dict[str, Any]]],
        About("", "In such a summary, the [alarms](alarms.md#in-the-api) whose cause holds."),
    ]
    failures: Annotated[list[str], About("", "Each reason for a failure, in words.")]
    reasons: Annotated[list[Worded], About("", "The same reasons, each with its kind and its quantities.")]
    warnings: Annotated[list[Happening], About("", "The warnings. A sound run has none.")]
    notes: Annotated[
        list[str], About("", "What was taken from a default or a rig file, and is easy to miss.")
    ]
    ticks: Annotated[int, About("", "How many ticks ran, including the one at t = 0.")]
    tolerance: Annotated[float, About("rad", "The scenario's `target.tolerance`.")]
    settling_time: Annotated[
        float | None, About("s", "The last time that the error was over the tolerance. Null if it still is.")
    ]
    final: Annotated[dict[str, float | str | None] | None, About("", "The last row, by column.")]
    peaks: Annotated[
        dict[str, float | None],
        About(
            "",
            "The largest size of each kind of column that has a unit: of the whole vector, or of any one wheel,"
            " thruster or torquer. Null if it was not measured on every tick.",
        ),
    ]
    used: Annotated[Used, About("", "The share of the wheels that was used.")]
    expectations: Annotated[list[Outcome], About("", "The outcome of each expectation.")]
    events: Annotated[list[Happening], About("", "The events.")]
    phases: Annotated[
        NotRequired[dict[str, Phase]], About("", "Only with phases: each that began, by its name.")
    ]
    against: Annotated[NotRequired[Against], About("", "Only with `--against`.")]


class RunSummary(Verdict, Figures):
    """The summary of a run."""
