import subprocess
from functools import cache

import pytest

from tests.hil.software.flying import PROGRAMS, STARTER
from tests.support import program


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Gives the settings that fly a C file of `programs/`, or the starter's, which it builds once."""
    folder = tmp_path_factory.mktemp("built")

    @cache
    def build(name):
        source = STARTER / "software.c" if name == "starter" else PROGRAMS / f"{name}.c"
        framing = [STARTER / "wheelbench.c", STARTER / "wheelbench_pc.c"]
        subprocess.run(
            [program("cc"), "-O1", f"-I{STARTER}", "-o", folder / name, source, *framing, "-lm"], check=True
        )
        return {"software.command": [str(folder / name)]}

    return build
