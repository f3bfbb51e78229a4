import os
from pathlib import Path

import pytest

# Much of a cold run is compiling, so the workers share their machine code. Each has one core.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / ".numba_cache")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Or each command that a test starts would parse the whole package again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep a file on one worker, and all of the integrator's, or both would compile its loop."""
    for item in items:
        file = item.nodeid.partition("::")[0]
        group = "integrate" if file.startswith("tests/integrate/") else file
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture(scope="session")
def reference():
    """The folder of outside data that the project is judged against."""
    folder = os.environ.get("PATANKAR_REFERENCE_DATA")
    if not folder:
        pytest.skip("PATANKAR_REFERENCE_DATA does not name a folder of reference data")
    return Path(folder).resolve()
