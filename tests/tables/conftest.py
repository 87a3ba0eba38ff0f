from contextlib import contextmanager
from unittest.mock import patch

import pytest

from gabriel_kcv.tables import decoding, grid, records


@contextmanager
def _in_small_pieces(size=500):
    """Treat a small text as a large one is treated: in many pieces, and judged by a sample."""
    with (
        patch.object(decoding, "PIECE_BYTES", size),
        patch.object(grid, "_HELD_BACK", 100),
        patch.object(records, "_SAMPLE_BYTES", size),
    ):
        yield


@pytest.fixture(scope="session")
def in_small_pieces():
    return _in_small_pieces


@pytest.fixture(params=["whole", "in pieces"])
def either_way(request):
    with _in_small_pieces(500 if request.param == "in pieces" else 1 << 19):
        yield
