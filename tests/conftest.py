import os
import tempfile
from pathlib import Path

import pytest

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["LSAN_OPTIONS"] = (
    f"suppressions={Path(__file__).parent / 'leaks.txt'}:print_suppressions=0"
)


@pytest.fixture
def folder():
    """A fresh folder whose name has a space and an accent."""
    with tempfile.TemporaryDirectory(prefix="apflux é ") as name:
        yield Path(name)


def pytest_terminal_summary(terminalreporter):
    from support import has_gpu

    terminalreporter.write_line(
        "CUDA ran on " + ("a GPU and on the stand-in" if has_gpu() else "the stand-in only")
    )
