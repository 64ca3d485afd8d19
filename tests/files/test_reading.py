import gzip
from pathlib import Path

import pytest

from ndplang.files import reading


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_that_is_measured_first_is_read_whole(pack, monkeypatch):
    content = bytes(range(256)) * 5000
    Path("f").write_bytes(pack(content))
    monkeypatch.setattr(reading, "_KEPT_UNMEASURED", 300_000)
    monkeypatch.setenv("NDP_MAX_FILE_BYTES", str(len(content)))
    assert reading.read_bytes(Path("f")) == content
