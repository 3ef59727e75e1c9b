"""The judge's targets, burns and orbits, against closed forms and scipy's rotations, on a truth that the test sets."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from controller.orbit.maneuver import Maneuver
from hil.judge.elements import described, period_of
from hil.judge.maneuver import Goal, meeting_shortfall
from hil.judge.momentum import MomentumTrend, follow_momentum, momentum_in_use
from hil.rig.simulated import trajectory_of
from tests.controller.orbit.judges import EARTH, MU
from tests.hil.judge.staged import Staged
from tests.support import SMALLSAT

A = 7e6
SPEED = np.sqrt(MU / A)
PERIOD = 2 * np.pi * A / SPEED
IN_ORBIT = SMALLSAT | {"orbit": {"a": A, "epoch": "2027-03-20T12:00:00"}}
WITH_ENGINE = IN_ORBIT | {"engine": {"thrust": 10, "propellant": 20, "max_delay": 1}}
NADIR = Rotation.from_matrix([[0, 0, -1], [1, 0, 0], [0, -1, 0]])  # at x: z down, and x along the velocity


def quaternion(rotation):
    return tuple(np.roll(rotation.as_quat(), 1))


def on_a_circle(staged, radius, t=0.0):
    staged.path.t = t
    staged.path.position, staged.path.velocity = (radius, 0.0, 0.0), (0.0, np.sqrt(MU / radius), 0.0)


@pytest.mark.parametrize("turn", [[0, 0, 0], [0.3, -0.2, 0.5], [np.pi, 0, 0], [0, np.pi, 0], [0, 0, np.pi]])
@pytest.mark.parametrize("target", [{"track": "nadir"}, {"track": "ground", "latitude": 0, "longitude": 0}])
def test_the_error_from_a_tracked_attitude_is_the_turn_from_it(target, turn):
    staged = Staged(IN_ORBIT | {"target": target})
    staged.plant.earth = (1.0, 0.0, 0.0, 0.0)
    row = staged.tick(attitude=quaternion(NADIR * Rotation.from_rotvec(turn)))
    assert row["angle_error"] == pytest.approx(np.linalg.norm(turn), abs=1e-7)
    assert abs(np.dot(staged.judge.target_attitude, quaternion(NADIR))) == pytest.approx(1)


def test_a_site_lies_on_the_ellipsoid():
    staged = Staged(
        IN_ORBIT | {"target": {"track": "ground", "latitude": "45 deg", "longitude": "30 deg", "height": 0}}
    )
    across, up = 4517590.879, 4487348.409  # WGS 84, at 45°
    assert staged.state.target.site.place == pytest.approx([across * 3**0.5 / 2, across / 2, up], abs=0.01)


@pytest.mark.parametrize(
    "keys", [{"declination": 0, "right_ascension": 0}, {"declination": 0.5, "right_ascension": 2}]
)
def test_a_star_is_where_its_coordinates_say_in_the_orbit_s_frame(keys):
    down, round_ = keys.values()
    line = [np.cos(down) * np.cos(round_), np.cos(down) * np.sin(round_), np.sin(down)]
    stars = [
        Staged(IN_ORBIT | {"orbit.frame": frame, "target": {"track": "star", **keys}}).state.target.fixed
        for frame in ("GCRF", "MOD")
    ]
    assert stars[0] == pytest.approx(line)
    assert 2e-3 < np.linalg.norm(np.subtract(*stars)) < 7e-3  # 27 years of precession, at 50″ each


def test_a_roll_may_be_slowed_from_a_tenth_of_what_the_wheels_hold():
    target = Staged(IN_ORBIT | {"target.track": "nadir"}).state.target
    assert target.max_roll_rate == pytest.approx(0.1 * 4 / 3**0.5 * 550 * 2.5e-3 / 8)


def test_the_extra_columns_are_the_truth():
    staged = Staged(IN_ORBIT | {"record.columns": ["velocity", "eclipse"]})
    lit = staged.tick()
    staged.plant.environment.is_in_shadow = True
    assert (lit["velocity_y"], lit["eclipse"], staged.tick()["eclipse"]) == (pytest.approx(SPEED), 0, 1)


def test_the_budget_is_each_torque_s_impulse_in_an_orbit():
    settings = {
        "controller.rate": 1,
        "disturbance.torque": [0, 0, 2e-3],
        "environment.gravity_gradient": True,
    }
    staged = Staged(IN_ORBIT | settings)
    assert period_of(staged.path.position, staged.path.velocity, MU) == pytest.approx(PERIOD)
    staged.plant.torquers.dipole, staged.plant.environment.field = (2.0, 0.0, 0.0), (0.0, 3e-5, 0.0)
    for staged.ticks in np.linspace(0, 2.001 * PERIOD, 21):
        staged.tick()
    for name, torque in (("disturbance", 2e-3), ("magnetorquers", 6e-5)):
        expected = {"peak": torque, "per_orbit": torque * PERIOD, "swing": torque * PERIOD}
        assert staged.summary()["budget"][name] == pytest.approx(expected, rel=1e-3)


def test_the_time_until_the_wheels_are_full_follows_their_trend():
    staged, trend = Staged(), MomentumTrend()
    for tick in range(21):
        staged.tick(speed=tick)
        follow_momentum(trend, staged.body, staged.state.monitors.wheels, False)
    assert trend.time_until(0.0385 * 100) == pytest.approx(8)


def test_the_error_is_the_engine_s_while_it_aims_for_a_burn_and_the_way_back_is_excused_only_while_it_is_under_way():
    staged = Staged(WITH_ENGINE | {"controller.rate": 1})
    staged.move(0.0)
    staged.give(do="burn", time=2, dv=[0, 1, 0])
    staged.status.aims_for_burn = True
    assert staged.tick(1.0)["angle_error"] == pytest.approx(np.pi / 2 - 1)
    assert "maneuver_unfinished" in staged.warnings()
    staged.give(do="cancel")
    staged.status.aims_for_burn = False
    assert not staged.move(1.0, 1 - 1e-6).warnings()
    staged.ticks = 100
    assert not staged.move(0.9, 0.899).warnings() and list(staged.move(0.899, 0.8989).warnings()) == [
        "not_settled"
    ]


def test_a_burn_that_is_never_lit_has_given_nothing():
    staged = Staged(WITH_ENGINE)
    staged.give(do="burn", time=2, dv=[0, 1, 0])
    for staged.path.t in (3.1, 3.3):
        staged.judge.conclude_impulses()
    assert [(event.kind, event.details.get("dv")) for event in staged.judge.events[1:]] == [
        ("burn_missed", 0)
    ]


@pytest.mark.parametrize(
    ("anomaly", "e", "warns"), [(3, 0.08, True), (1, 0.08, True), (-1, 1.5, True), (1, 1.5, False)]
)
def test_a_low_periapsis_counts_unless_it_has_been_left_for_good(anomaly, e, warns):
    staged = Staged(SMALLSAT | {"orbit": {"a": 6.45e6 / (1 - e), "e": e, "true_anomaly": anomaly}})
    assert ("low_altitude" in staged.warnings()) == warns


def test_a_rendezvous_may_go_as_low_as_its_target():
    staged = Staged(WITH_ENGINE)
    maneuver = Maneuver(kind="rendezvous", within=5000, target={"a": EARTH + 120e3})
    staged.judge.orbit.begin(maneuver, trajectory_of(maneuver.target, staged.scenario), is_flown=False)
    on_a_circle(staged, EARTH + 118e3)
    assert not staged.warnings("running")
    on_a_circle(staged, EARTH + 115e3)
    assert list(staged.warnings("running")) == ["low_altitude"]
    assert meeting_shortfall(maneuver, 1000) is None and meeting_shortfall(maneuver, 1001).allowed == 1000


@pytest.mark.parametrize(("reached", "misses"), [(A + 9600, False), (A + 9400, True), (A, True)])
def test_a_maneuver_is_judged_even_if_no_burn_was_flown(reached, misses):
    staged = Staged(WITH_ENGINE)
    staged.judge.orbit.begin(Maneuver(kind="correct", a=A + 1e4), None, is_flown=True)
    on_a_circle(staged, reached)
    staged.judge.conclude_maneuver()
    found = [event.message for event in staged.judge.events]
    assert [f"a is {reached / 1e3:.8g} km, and not 7010 km" in each for each in found] == [True] * misses


def test_near_a_parabola_a_miss_is_scaled_by_the_semi_latus_rectum():
    first = described(0, (A, 0, 0), (0, SPEED * 1.999**0.5, 0), MU)
    body = Staged(IN_ORBIT).scenario.central_body
    assert Goal(Maneuver(kind="correct", i=0.1), first, body).shortfall(first).distance == pytest.approx(
        0.1999 * A
    )


def test_a_station_s_figures_are_those_of_its_samples():
    staged = Staged(WITH_ENGINE)
    orbit = staged.judge.orbit
    orbit.begin(Maneuver(kind="keep", band=500), None, is_flown=True)
    for t, offset in enumerate([0, -300, 200, 0]):
        on_a_circle(staged, A + offset, 1000.0 * t)
        staged.path.thrust_line = tuple(np.divide(staged.path.velocity, SPEED))
        staged.path.spent = t / 3
        staged.judge.sample()
    assert orbit.next_sample == pytest.approx(3000 + PERIOD / 4)
    figures, rate = staged.summary()["keeping"], 1 / 3000
    assert (figures["lowest"], figures["highest"]) == pytest.approx((-300, 200))
    assert figures["dv_per_year"] == pytest.approx(rate * 365.25 * 86400, rel=1e-4)
    assert figures["tank_lasts"] == pytest.approx(300 * 9.80665 * np.log(1.2) / rate, rel=1e-4)
    staged.hear("burn_end")
    assert orbit.next_sample == 0


def test_a_plain_orbit_s_node_is_on_x():
    found = described(0, (0, A, 0), (-SPEED, 0, 0), MU)
    assert (found["raan"], found["argp"], found["true_anomaly"]) == pytest.approx((0, 0, np.pi / 2))


def test_a_tracked_target_turns_at_the_orbit_s_rate():
    staged = Staged(IN_ORBIT | {"target": {"track": "nadir"}})
    for t in (0.0, 0.1):
        turn = Rotation.from_rotvec([0, 0, t * SPEED / A])
        staged.path.position, staged.path.velocity = (
            tuple(turn.apply([A, 0, 0])),
            tuple(turn.apply([0, SPEED, 0])),
        )
        staged.tick()
    assert staged.state.target.rate == pytest.approx((0, 0, SPEED / A))


def push(staged, dv):
    staged.path.delta_v = tuple(np.add(staged.path.delta_v, dv))
    staged.path.spent += np.linalg.norm(dv)


def kinds_heard(staged):
    return [event.kind for event in staged.judge.events if event.kind != "command"]


@pytest.mark.parametrize(("given", "misses"), [([0, 1, 0], False), ([1, 0, 0], True), ([0, 0.9, 0], True)])
def test_a_burn_in_the_orbit_s_axes_is_aimed_and_judged_in_them(given, misses):
    staged = Staged(WITH_ENGINE)
    staged.give(do="burn", time=2, tnb=[1, 0, 0])
    staged.status.aims_for_burn = True
    assert staged.tick(np.pi / 2)["angle_error"] == pytest.approx(0, abs=1e-9)
    push(staged, given)
    staged.hear("burn_end", planned_t=2)
    assert kinds_heard(staged) == ["burn_end"] + ["burn_missed"] * misses


def test_cancel_drops_the_nearest_burn_alone_and_thrust_with_no_burn_fails():
    staged = Staged(WITH_ENGINE)
    for time in (9.92, 10.01, 10.08):
        staged.give(do="burn", time=time, dv=[0, 1, 0])
    staged.give(do="cancel", time=10)
    assert [burn.time for burn in staged.judge._burns.waiting] == [9.92, 10.08]
    staged.give(do="cancel")
    push(staged, [0, 0.1, 0])
    staged.judge.conclude_impulses()
    assert kinds_heard(staged) == ["burn_missed"]


@pytest.mark.parametrize(
    ("event", "kinds"), [("pulse", ["pulse", "maneuver_missed"]), ("maneuver_missed", ["maneuver_missed"])]
)
def test_a_low_thrust_that_gives_too_little_misses_once(event, kinds):
    staged = Staged(WITH_ENGINE)
    staged.judge.orbit.begin(
        Maneuver(kind="low_thrust", acceleration=0.01, duration=1000), None, is_flown=True
    )
    push(staged, [0, 9.4, 0])
    staged.hear(event)
    staged.judge.conclude_maneuver()
    staged.judge.conclude_maneuver()
    assert kinds_heard(staged) == kinds


def test_a_maneuver_may_go_as_low_as_the_periapsis_that_it_asks_for():
    staged = Staged(WITH_ENGINE)
    staged.judge.orbit.begin(Maneuver(kind="correct", a=A, e=1 - (EARTH + 100e3) / A), None, is_flown=False)
    on_a_circle(staged, EARTH + 98e3)
    assert not staged.warnings("running")
    on_a_circle(staged, EARTH + 96e3)
    assert list(staged.warnings("running")) == ["low_altitude"]


@pytest.mark.parametrize(
    ("axis", "x_goes_to"), [([0, 0, -1], [-1, 0, 0]), ([1, 0, 0], [0, 0, -1]), ([0, 0, 1], [1, 0, 0])]
)
def test_the_second_axis_is_x_carried_by_the_shortest_turn(axis, x_goes_to):
    target = {"track": "sun", "second": "nadir", "axis": axis}
    assert Staged(IN_ORBIT | {"target": target}).state.target.second_axis == pytest.approx(x_goes_to)


def test_the_momentum_of_every_wheel_in_use_counts():
    staged = Staged(SMALLSAT)
    for wheel in staged.body.wheels:
        wheel.speed = 100.0
    assert momentum_in_use(staged.body, staged.state.monitors.wheels) == pytest.approx((0, 0, 1 / 3**0.5))
