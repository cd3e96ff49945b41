import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")

from mpi4py import MPI  # noqa: F401  (before any module that imports dolfinx)

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
pytest.register_assert_rewrite("laws")

SMALL_CASE = """
[mesh]
cells = [12, 12]
[model]
eta = 0.06
[initial]
mean = 0.5
amplitude = 0.05
[time]
dt = 1e-5
end = 2e-4
[output]
every = 1e-4
"""


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(SMALL_CASE)
    return path
