import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = os.environ.get("RTFREQ_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set RTFREQ_DATA to the folder of recordings")
    return Path(folder).resolve()
