"""Which Prefect server is configured."""

from prefect.settings import Settings

from drawbar.pipelines.flows.server import configured_url


def test_the_server_is_the_one_that_prefect_itself_would_use(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prefect-home").mkdir()
    assert configured_url() is None
    each_overrides_the_last = {
        "prefect-home/profiles.toml": 'active = "depot"\n[profiles.depot]\nPREFECT_API_URL = "URL"',
        "pyproject.toml": '[tool.prefect.api]\nurl = "URL"',
        "prefect.toml": 'api.url = "URL"',
        ".env": "PREFECT_API_URL=URL",
    }
    for port, (name, text) in enumerate(each_overrides_the_last.items(), 4300):
        url = f"http://127.0.0.1:{port}/api"
        (tmp_path / name).write_text(text.replace("=URL", f"={url}").replace('"URL"', f'"{url}"'))
        assert configured_url() == url == Settings().api.url
