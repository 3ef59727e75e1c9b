"""Seeded spacecraft in a slew: any layout of wheels, rate, sensor delay and noise."""

import math

import numpy as np

# kg·m², and each wheel's N·m and N·m·s: from a CubeSat to a large, slow satellite.
CLASSES = [(0.06, 0.0026, 0.03), (0.12, 0.007, 0.05), (12, 0.1, 1.4), (60, 3.5, 16.5), (300, 0.2, 10)]
TOP_SPEED = 600


def cone(count, height=0.6):
    angles = np.arange(count) * math.tau / count
    return [{"axis": [math.cos(angle), math.sin(angle), height]} for angle in angles]


class Craft:
    """`settings` is a sound scenario, in which a slew begins at once."""

    def __init__(self, seed, rates=(5, 10, 20, 50, 100), is_noisy=True):
        self.random = random = np.random.default_rng(seed)
        self.count = int(random.choice([1, 3, 4, 5, 6, 7, 8]))
        self.rate = float(random.choice(rates))
        self.inertia, self.torque, self.momentum = CLASSES[random.integers(len(CLASSES))]
        self.delay = float(random.choice([0, 1 / self.rate, 2.5 / self.rate, 0.1, 0.3]))
        bandwidth = min(random.uniform(0.3, 1), 0.19 / (0.5 / self.rate + self.delay))
        inertia = self.inertia if self.count == 1 else (self.inertia * random.uniform(0.7, 1.1, 3)).tolist()
        self.settings = {
            "seed": seed,
            "spacecraft": {"inertia": inertia, "mass": 100},
            "wheel": {"max_torque": self.torque, "max_momentum": self.momentum, "max_speed": TOP_SPEED},
            "controller": {"rate": self.rate, "bandwidth": bandwidth},
            "sensor": {"delay": self.delay},
            "initial": self.aim(),
        }
        if self.count > 1:
            self.settings["wheels"] = cone(self.count, random.uniform(0.45, 0.9))
        if is_noisy and random.integers(2):
            self.settings["sensor"] |= {"rate_noise": 0.003 * self.torque / self.inertia, "angle_noise": 1e-5}

    def aim(self):
        angles = self.random.uniform(0.5, 1.5, 3) * self.random.choice([-1, 1], 3)
        return {"angle": 2 * angles[0]} if self.count == 1 else {"euler": angles.tolist()}

    def vector(self, size):
        direction = self.random.normal(size=min(self.count, 3))
        vector = size * direction / np.linalg.norm(direction)
        return vector.item() if self.count == 1 else vector.tolist()

    def misdeclare(self):
        """Makes the true inertia up to 12% off, and adds friction that nobody declared."""
        inertia = np.multiply(self.settings["spacecraft"]["inertia"], self.random.uniform(0.88, 1.12))
        self.settings["truth"] = {
            "spacecraft": {"inertia": inertia.tolist()},
            "wheel": {"coulomb_friction": self.torque * self.random.uniform(0, 0.02)},
        }

    def torques(self, run, wheel):
        """Returns a wheel's torque from each row to the next, as a share of its limit."""
        speed = run["wheel_speed" if self.count == 1 else f"wheel_speed_{wheel}"]
        return np.diff(speed) / np.diff(run["t"]) * self.momentum / TOP_SPEED / self.torque
