"""Finding a Prefect server. Prefect takes seconds to import, so it is imported only where one is configured."""

import logging
import os
import tomllib
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

API_URL = "PREFECT_API_URL"
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
_ANSWER_TIMEOUT_S = 10


def prepare_prefect() -> None:
    """Turn Prefect's telemetry off, unless the user has chosen. Call it before importing Prefect."""
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)


def configured_url() -> str | None:
    """The server's address, from the first of Prefect's sources of settings that has one, in Prefect's order."""
    if API_URL in os.environ:
        return os.environ[API_URL] or None
    if Path(".env").is_file():
        from dotenv import dotenv_values

        if url := dotenv_values(".env").get(API_URL):
            return url
    home = Path(os.environ.get("PREFECT_HOME") or os.path.expanduser("~/.prefect"))  # noqa: PTH111 (never raises)
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    return (
        _setting(Path("prefect.toml"), "api", "url")
        or _setting(Path("pyproject.toml"), "tool", "prefect", "api", "url")
        or _setting(profiles, "profiles", os.environ.get("PREFECT_PROFILE") or _setting(profiles, "active"), API_URL)
    )


def _setting(path: Path, *keys: str | None) -> str | None:
    try:
        value: Any = tomllib.loads(path.read_text(encoding="utf-8"))
        for key in keys:
            value = value[key]
        return value or None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def connection_error() -> str | None:
    """Why the configured server does not answer; None if it does."""
    prepare_prefect()
    from prefect import get_client

    with get_client(httpx_settings={"timeout": _ANSWER_TIMEOUT_S}, sync_client=True) as client:
        error = client.api_healthcheck()
    return None if error is None else str(error) or type(error).__name__


def is_tracked() -> bool:
    """Whether flows go through Prefect. A server that is down must not keep the logs from being read."""
    url = configured_url()
    if url and (error := connection_error()):
        log.warning("The Prefect server at %s does not answer (%s), so this run is not tracked.", url, error)
        return False
    return bool(url)
