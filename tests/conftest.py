import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before numpy loads: test workers would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Load a file of answers from R packages."""
    return lambda name: json.loads((Path(__file__).parent / "data" / name).read_text())
