import os
from pathlib import Path

import pytest
from hypothesis import Phase, settings

# Shrinking a failure can take minutes, and the seed already repeats it.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=40,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")

# The tests run side by side, one a core. This comes before NumPy is imported.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).resolve().parents[1]


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not rendered, for tests that do not look at them."""
    monkeypatch.setattr("quasieq_tools.results.plots.render", lambda *_, **__: b"a figure")


@pytest.fixture
def cluster(tmp_path_factory):
    from processes import Cluster

    started = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        started.start()
        yield started
    finally:
        started.stop()
