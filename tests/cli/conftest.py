import pytest

from bidding_env.cli import console


@pytest.fixture(autouse=True)
def patient_console(monkeypatch):
    """On a busy machine, progress would add lines to what a test counts."""
    monkeypatch.setattr(console, "QUIET_SECONDS", 1e9)
