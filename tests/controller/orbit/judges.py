"""Two-body motion and elements by the textbook, with none of the planner's code."""

import numpy as np
from scipy.integrate import solve_ivp

MU, EARTH = 3.986004418e14, 6378137.0


def coasted(state, start, end, push=0.0, mu=MU):
    def rates(t, y):
        return [*y[3:], *(-mu * y[:3] / np.linalg.norm(y[:3]) ** 3 + push * y[3:] / np.linalg.norm(y[3:]))]

    return solve_ivp(rates, (start, end), state, "DOP853", rtol=3e-14, atol=1e-10).y[:, -1]


def state_of(described):
    return np.array(described["position"] + described["velocity"])


def flown(plan):
    """The state just after the last impulse."""
    state, t = state_of(plan["initial"]), plan["initial"]["t"]
    for burn in plan["burns"]:
        state, t = coasted(state, t, burn["t"]) + np.array([0, 0, 0, *burn["dv"]]), burn["t"]
    return state


def elements(state):
    r, v = state[:3], state[3:]
    h = np.cross(r, v)
    node, e = np.array([-h[1], h[0], 0]), np.cross(v, h) / MU - r / np.linalg.norm(r)
    return {
        "a": 1 / (2 / np.linalg.norm(r) - v @ v / MU),
        "e": np.linalg.norm(e),
        "i": np.arctan2(np.hypot(h[0], h[1]), h[2]),
        "raan": np.arctan2(node[1], node[0]),
        "argp": np.arctan2(np.cross(node, e) @ h / np.linalg.norm(h), node @ e),
    }


def misses(state, wanted):
    """Relative for a, and the short way round for angles."""
    found = elements(state)
    return np.array(
        [
            found[name] / value - 1 if name == "a" else (found[name] - value + np.pi) % (2 * np.pi) - np.pi
            for name, value in wanted.items()
        ]
    )
