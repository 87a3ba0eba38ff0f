import os
from pathlib import Path

import pytest
from hypothesis import settings

from gabriel_kcv.studies.datasets import FILES

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def unavailable():
    """Call it with a reason: a user sees a skip, and CI a failure."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def paper_data(unavailable):
    """The folder that holds the paper's data files."""
    folder = os.environ.get("GABRIEL_KCV_DATA")
    # Every file must be there, or a test would fail for the lack of it.
    if not folder or not all(Path(folder, name).is_file() for name in FILES):
        unavailable("GABRIEL_KCV_DATA does not name a folder with the paper's data")
    return Path(folder)
