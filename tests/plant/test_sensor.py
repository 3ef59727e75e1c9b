import math

import numpy as np
import pytest

import hil
from plant.faults import Fault
from plant.noise import NoiseSource
from plant.parameters import SensorErrors
from plant.sensor import AttitudeSensor, sample


def about_z(angle):
    return math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)


def reading(sensor, t, attitude, rate):
    sample(sensor, t, attitude, rate)
    return sensor.attitude, sensor.rate


def noisy(errors, axes, seed, batch):
    sensor, source = AttitudeSensor(errors, 1000), NoiseSource(seed, batch)
    sensor.add_noise(source, errors, axes)
    assert source.refill() == batch
    return sensor


def test_noise_and_bias_have_the_sizes_asked_for():
    errors = SensorErrors(angle_noise=0.01, rate_noise=0.002, rate_bias=0.05)
    sensor = noisy(errors, axes=1, seed=3, batch=5000)
    samples = [reading(sensor, t, about_z(1), (0, 0, 0.1)) for t in range(5000)]
    angles = np.array([2 * math.atan2(q[3], q[0]) for q, _ in samples])
    rates = np.array([rate for _, rate in samples])
    assert (angles.mean(), rates[:, 2].mean()) == pytest.approx((1, 0.15), rel=1e-3)
    assert (angles.std(), rates[:, 2].std()) == pytest.approx((0.01, 0.002), rel=0.05)
    assert not rates[:, :2].any()


@pytest.mark.parametrize("delay", [0.004, 0.01, 0.035])
def test_a_delay_need_not_be_whole_ticks(delay):
    sensor = AttitudeSensor(SensorErrors(delay=delay), 100)
    for t in np.arange(20) / 100:
        attitude, rate = reading(sensor, t, about_z(t + t * t), (0, 0, 1 + 2 * t))
        then = t - delay
        sped_up = max(then, 0)  # before the run, it turned steadily
        assert (*attitude, rate[2]) == pytest.approx(
            (*about_z(then + sped_up**2), 1 + 2 * sped_up), abs=1e-12
        )


def test_a_sensor_that_is_silent_from_the_start_gives_no_fix():
    sensor = AttitudeSensor(SensorErrors(), 100)
    sensor.inject(Fault(kind="sensor_silent", duration=1), 0)
    assert reading(sensor, 0, about_z(2), (0, 0, 0))[0] == (1, 0, 0, 0) and not sensor.has_fix
    assert reading(sensor, 1, about_z(2), (0, 0, 0))[0] == about_z(2) and sensor.has_fix


def test_the_seed_alone_decides_the_noise():
    runs = [
        hil.simulate("slew", {"duration": 2, "sensor.angle_noise": 1e-3, "seed": seed}) for seed in (1, 1, 2)
    ]
    voltages = [run["voltage"].tobytes() for run in runs]
    assert voltages[0] == voltages[1] != voltages[2]


@pytest.mark.parametrize("step", [0.001, 0.1])
def test_the_bias_walks_with_the_root_of_the_time_however_often_it_is_read(step):
    errors = SensorErrors(bias_walk=1e-3, field_noise=1e-7, field_bias=2e-6)
    sensor, readings = noisy(errors, 3, seed=1, batch=2000), []
    for tick in range(2000):
        sample(sensor, tick * step, (1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        readings.append((sensor.rate, sensor.field_error))
    rates, fields = np.array(readings).transpose(1, 0, 2)
    assert np.diff(rates, axis=0).std() == pytest.approx(1e-3 * step**0.5, rel=0.05)
    assert fields.std(axis=0) == pytest.approx([1e-7] * 3, rel=0.05)
    assert fields.mean(axis=0) == pytest.approx([0, 0, 2e-6], abs=1e-8)
