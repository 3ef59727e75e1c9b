"""States a second of hapsira's vallado in a numba loop. Usage: python peer_hapsira.py STATES.npy RESULTS.npy"""

import sys
import time

import numba
import numpy as np
from hapsira.core.propagation import vallado

MU = 398600.4418


@numba.njit
def positions(states):
    found = np.empty((len(states), 3))
    for row in range(len(states)):
        r, v = states[row, :3], states[row, 3:6]
        f, g, _, _ = vallado(MU, r, v, states[row, 6], 350)
        found[row] = f * r + g * v
    return found


if __name__ == "__main__":
    states = np.load(sys.argv[1])
    positions(states[:10])
    began = time.perf_counter()
    found = positions(states)
    print(len(states) / (time.perf_counter() - began))
    np.save(sys.argv[2], found)
