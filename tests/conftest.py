import os
from pathlib import Path

import pytest

# Tests run side by side, so each keeps to one thread of linear algebra.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def evaluation_data():
    """The classic pictures and sample files, which may not be redistributed. See docs/reproduction.md."""
    folder = Path(os.environ.get("TVCORE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no evaluation data; set TVCORE_DATA")
    return folder
