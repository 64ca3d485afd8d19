import gc
import os
import signal

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import ndplang
from ndplang.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Before numpy loads, here and in every child. Idle threads of BLAS spin on the other tests' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A background job starts with Ctrl-C ignored, and the tests that press it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """One worker compiles the kernels at the start, and the others later find them on disk."""
    items.sort(key=lambda item: not item.get_closest_marker("compiles"))


def pytest_collection_finish():
    """The libraries and the list of tests stay to the end, so no garbage is sought among them."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def late_helpers(monkeypatch):
    """Most solves here would end before a helper had finished starting."""
    monkeypatch.setattr("ndplang.solver.workers.sharing.ALONE_SECONDS", 3.0)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def load(tmp_path):
    """Compile a model's text as model.ndp. Each keyword is the content of KEYWORD.csv."""

    def load(text, params=None, **tables):
        for name, content in tables.items():
            data = content if isinstance(content, bytes) else content.encode()
            (tmp_path / f"{name}.csv").write_bytes(data)
        (tmp_path / "model.ndp").write_text(text, encoding="utf-8")
        return ndplang.load("model.ndp", params=params)

    return load


@pytest.fixture
def solve(load):
    def solve(text, params=None, **tables):
        """A solve whose answer, if it has one, has also passed `verify`."""
        model = load(text, params, **tables)
        result = model.solve(gap=1e-8, time_limit=60)
        if result.values:
            assert model.verify(result).problems == []
        return result

    return solve


@pytest.fixture
def error(load):
    def error(text, params=None, **tables):
        with pytest.raises(ndplang.NdpError) as caught:
            load(text, params, **tables)
        return str(caught.value)

    return error


@pytest.fixture
def ndp():
    return lambda *words: CliRunner().invoke(main, [*map(str, words)], catch_exceptions=False)
