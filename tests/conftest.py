from functools import partial

import pytest
from hypothesis import settings

from tests import support

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    return partial(support.wheelbench, cwd=tmp_path)
