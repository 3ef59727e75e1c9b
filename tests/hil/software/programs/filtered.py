"""Feedback on modified Rodrigues parameters, behind a complementary filter, with magnetic unloading."""

import time

import numpy as np

NAMES = "sound torque_sign order order_of_both conjugate conjugate_of_both gyro_swapped gyro_mirrored wheels_swapped"
NAMES += " degrees radians_twice dipole_sign clock"


def times(a, b):
    (w, x, y, z), (s, i, j, k) = a, b
    return np.array(
        [
            w * s - x * i - y * j - z * k,
            w * i + x * s + y * k - z * j,
            w * j - x * k + y * s + z * i,
            w * k + x * j - y * i + z * s,
        ]
    )


def inverse(q):
    return q * [1, -1, -1, -1]


class Filtered:
    def __init__(self, config):
        self.config = config
        self.mistake = NAMES.split()[int(config.parameters["mistake"])]
        self.shares = np.linalg.pinv(config.wheel_axis.T)
        self.estimate = None

    def read(self, q, *suffixes):
        if self.mistake in ("order" + suffix for suffix in suffixes):
            return np.roll(q, 1)
        return inverse(q) if self.mistake in ("conjugate" + suffix for suffix in suffixes) else q

    def step(self, sensors, out, status):
        config, mistake = self.config, self.mistake
        fix, target = self.read(sensors.attitude, "", "_of_both"), self.read(sensors.target, "_of_both")
        rate = sensors.rate[[2, 1, 0] if mistake == "gyro_swapped" else [0, 1, 2]]
        rate = rate * {"gyro_mirrored": [1, -1, 1], "degrees": 57.3, "radians_twice": 1 / 57.3}.get(
            mistake, 1
        )
        ahead = fix if self.estimate is None else times(self.estimate, [1, *rate * config.period / 2])
        blend = 0.7 * ahead + 0.3 * np.sign(ahead @ fix) * fix
        self.estimate = status.attitude = blend / np.linalg.norm(blend)

        turn = times(inverse(target), self.estimate)
        sigma = np.sign(turn[0]) * turn[1:] / (1 + abs(turn[0]))
        guided = times(times(inverse(self.estimate), [0, *sensors.target_rate]), self.estimate)[1:]
        stored = config.wheel_axis.T @ (config.wheel_inertia * sensors.wheel_speed)
        torque = config.inertia @ (-0.36 * sigma - 0.6 * (rate - guided)) + np.cross(
            rate, config.inertia @ rate + stored
        )
        torque += (mistake == "clock") * 1e-9 * (time.time() % 1)
        out.wheel = self.shares @ torque * (1 if mistake == "torque_sign" else -1)
        if mistake == "wheels_swapped":
            out.wheel[:2] = out.wheel[1], out.wheel[0]
        out.dipole = np.clip(1e6 * np.cross(stored, sensors.field), -0.4, 0.4) * (
            -1 if mistake == "dipole_sign" else 1
        )
