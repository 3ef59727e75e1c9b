"""Outside software's ticks a second, beside Basilisk's. Usage: python -m benchmarks.software BASILISK_PYTHON"""

import subprocess
import tempfile
from pathlib import Path

from benchmarks.simulation import FOUR_WHEELS, PYRAMID, ROUNDS, basilisk, command, in_memory, show

SAME_IN_PYTHON = """
class Pd:
    def __init__(self, config):
        self.shares = 0.75 * config.wheel_axis @ config.inertia

    def step(self, sensors, out, status):
        out.wheel = self.shares @ (0.5 * sensors.attitude[1:] + sensors.rate)
"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command("software", "new", folder)
        subprocess.run(["make", "--silent"], cwd=folder, check=True)
        Path(folder, "pd.py").write_text(SAME_IN_PYTHON)
        cases = {"the starter in C": {"command": ["./software"]}, "a Python class": {"python": "pd:Pd"}}
        for name, software in cases.items():
            settings = FOUR_WHEELS | {"software": software | {"folder": folder}}
            in_memory(settings)  # imports and compiling are not steps, on either side
            pairs = [(in_memory(settings), basilisk(PYRAMID)) for _ in range(ROUNDS)]
            show(f"hil.simulate, four wheels, {name} over pipes", pairs)
