import pytest


@pytest.fixture(autouse=True)
def _no_server_of_the_users(monkeypatch, tmp_path):
    """Whatever Prefect server the developer has configured, no test talks to it."""
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect-home"))
