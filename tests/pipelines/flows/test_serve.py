"""`drawbar serve` and the flows, against a real Prefect server."""

import os
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import timedelta
from itertools import pairwise

import httpx
import psutil
import pytest

from drawbar.pipelines.lake import writing
from drawbar.pipelines.project.settings.schedules import interval_of
from drawbar.pipelines.readers.project import open_project
from support.cli import COMMAND, drawbar, query
from support.lakes import add_settings, anew, assert_same, log, make_project, published, put
from support.servers import PATIENCE_S, clean_environment, eventually, free_port, is_listening, started

HICCUP = """
import sys
faults = [OSError(5, "Input/output error")]
def hook(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("warehouse/drawbar.duckdb") and faults:
        raise faults.pop()
sys.addaudithook(hook)
"""


class Api:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/api"

    def post(self, path, body=None):
        """A server whose SQLite file is busy answers 503, and expects to be asked again."""

        def answer():
            response = httpx.post(f"{self.url}/{path}", json=body or {}, trust_env=False, timeout=120)
            return None if response.status_code == 503 else response.raise_for_status()

        return eventually(answer)

    def all(self, kind):
        return self.post(f"{kind}/filter").json()

    def ended(self, deployment=None):
        runs = [run for run in self.all("flow_runs") if run["state_type"] in ("COMPLETED", "FAILED", "CRASHED")]
        assert all(run["state_type"] == "COMPLETED" for run in runs), [run["state"] for run in runs]
        return [run for run in runs if deployment is None or run["deployment_id"] == deployment["id"]]

    def ask(self, deployment, action):
        self.post(f"deployments/{deployment['id']}/{action}")


def test_serve_ingests_on_its_schedule_shows_its_work_and_stops_cleanly(tmp_path):
    """One story, because a server takes a quarter of a minute to start."""
    project, port, output = make_project(tmp_path / "project", runs=2), free_port(), tmp_path / "serve.log"
    add_settings(project, '[schedules]\nrun = "40 s"\ncalibrate = "0 3 29 2 *"\nsavings = false\n')
    api, home = Api(port), str(tmp_path)
    command = [*COMMAND, "serve", "-p", project, "--port", port]
    with started(command, output, env=clean_environment(HOME=home)) as serve:
        eventually(lambda: "Ctrl-C stops" in output.read_text(), serve)
        deployments = {deployment["name"]: deployment for deployment in api.all("deployments")}
        assert deployments["ingestion"]["schedules"][0]["schedule"]["interval"] == 40
        assert deployments["recalibration"]["schedules"][0]["schedule"]["cron"] == "0 3 29 2 *"
        api.ask(deployments["recalibration"], "create_flow_run")
        eventually(lambda: api.ended(deployments["ingestion"]), serve, pause_s=2)

        (project / "logs/bad.csv").write_text("no,such,columns\n1,2,3\n")
        put(project, "2.csv.part", log(2)).rename(project / "logs/2.csv")
        eventually(lambda: any("3 runs" in each["data"] for each in api.all("artifacts")), serve, pause_s=2)
        api.ask(deployments["ingestion"], "pause_deployment")
        assert query(project, "SELECT max(run_id) AS newest FROM runs") == [{"newest": "R0002"}]
        eventually(lambda: any(run["state_name"] == "FilesFailed" for run in api.ended()), serve, pause_s=2)
        eventually(lambda: api.ended(deployments["recalibration"]), serve, pause_s=2)

        told = "".join(artifact["data"] for artifact in api.all("artifacts"))
        for words in ("Read 1 file", "Rejected", "logs/bad.csv", "alibrat"):
            assert words in told
        tasks = {task["name"].rpartition("-")[0]: task for task in api.all("task_runs")}
        assert {"ingest", "process", "calibrate", "publish"} <= tasks.keys()
        assert tasks["publish"]["empirical_policy"]["retries"] == 2
        times = sorted((run["start_time"], run["end_time"]) for run in api.ended())
        assert all(end <= start for (_, end), (start, _) in pairwise(times))

        check_a_command_is_tracked_and_gives_the_same_warehouse(tmp_path, api, home)
        check_a_second_project_shares_the_server_and_stops_on_ctrl_c(tmp_path, api, home)
        check_a_fault_in_the_input_fails_its_run_at_once_and_without_a_traceback(project, api, deployments, serve)
        check_missed_runs_do_not_queue_up(project, api, deployments, serve)
        settings = httpx.get(f"{api.url}/admin/settings", trust_env=False, timeout=120).json()
        assert "flow_runs" in settings["server"]["services"]["db_vacuum"]["enabled"]

        # As a service manager does, which signals the server too.
        api.ask(deployments["ingestion"], "resume_deployment")
        for process in [*psutil.Process(serve.pid).children(), serve]:
            process.terminate()
        assert serve.wait(PATIENCE_S) == 0
        assert not is_listening(port)
        assert "Traceback" not in output.read_text()
    with closing(sqlite3.connect(project / "warehouse/prefect/prefect.db")) as db:
        assert db.execute("SELECT paused FROM deployment WHERE name = 'ingestion'").fetchall() == [(1,)]


def check_missed_runs_do_not_queue_up(project, api, deployments, serve):
    """Five scheduled runs are overdue while another one waits for the lock, as after a laptop's sleep."""

    def named(state):
        return [run for run in api.all("flow_runs") if run["state_type"] == state]

    with writing(open_project(project)):
        api.ask(deployments["recalibration"], "create_flow_run")
        eventually(lambda: named("RUNNING"), serve)
        overdue = {"state": {"type": "SCHEDULED", "state_details": {"scheduled_time": "2020-01-01T00:00:00Z"}}}
        for _ in range(5):
            api.post(f"deployments/{deployments['recalibration']['id']}/create_flow_run", overdue)
        with closing(sqlite3.connect(project / "warehouse/prefect/prefect.db", timeout=120)) as db, db:
            db.execute("UPDATE flow_run SET auto_scheduled = 1 WHERE expected_start_time LIKE '2020%'")
        eventually(lambda: sum(run["expected_start_time"] < "2021" for run in named("SCHEDULED")) == 1, serve)


def check_a_command_is_tracked_and_gives_the_same_warehouse(tmp_path, api, home):
    """On a cluster, and with a disk that fails once."""
    tracked = make_project(tmp_path / "tracked", runs=3)
    direct = anew(tracked)
    (tracked / "logs/bad.csv").write_text("no,such,columns\n1,2,3\n")
    environment = clean_environment(PREFECT_API_URL=api.url, HOME=home)
    command = [sys.executable, "-c", HICCUP + COMMAND[-1], "run", "--no-savings", "-p", tracked, "--dask", "local"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, "Read 3 files" in done.stdout, "Traceback" in done.stderr) == (3, True, False), done.stderr
    [run] = [run for run in api.ended() if not run["deployment_id"]]
    assert run["parameters"]["project"] == str(tracked)

    def tries():
        own = [t for t in api.all("task_runs") if (t["flow_run_id"], t["state_type"]) == (run["id"], "COMPLETED")]
        found = {task["name"].rpartition("-")[0]: task["run_count"] for task in own}
        return found if {"report", "Processing runs"} <= found.keys() else None

    assert {name: count for name, count in eventually(tries).items() if count != 1} == {"publish": 2}
    assert drawbar("run", "--no-savings", "-p", direct).status == 0
    assert_same(published(tracked), published(direct))


def check_a_second_project_shares_the_server_and_stops_on_ctrl_c(tmp_path, api, home):
    project, output = make_project(tmp_path / "second"), tmp_path / "second.log"
    add_settings(project, '[schedules]\nrun = "off"\n')
    environment = clean_environment(PREFECT_API_URL=api.url, HOME=home)
    with started([*COMMAND, "serve", "-p", project], output, env=environment) as serve:
        eventually(lambda: "Ctrl-C stops" in output.read_text(), serve)
        os.killpg(serve.pid, signal.SIGINT)
        assert serve.wait(PATIENCE_S) == 0
    own = [each for each in api.all("deployments") if each["parameters"]["project"] == str(project)]
    assert (len(own), len(api.all("deployments"))) == (2, 4)
    assert all(each["paused"] or not any(s["active"] for s in each["schedules"]) for each in own)


def check_a_fault_in_the_input_fails_its_run_at_once_and_without_a_traceback(project, api, deployments, serve):
    (project / "trains/long.toml").write_text("broken")
    api.ask(deployments["recalibration"], "create_flow_run")
    [task] = eventually(lambda: [t for t in api.all("task_runs") if t["state_type"] == "FAILED"], serve, pause_s=2)
    assert (task["run_count"], "long.toml" in task["state"]["message"]) == (1, True)
    eventually(lambda: any(run["state_type"] == "FAILED" for run in api.all("flow_runs")), serve)


def test_serve_leaves_the_users_prefect_database_alone_and_ends_with_one_message_when_its_server_dies(tmp_path):
    project, port, output = make_project(tmp_path / "project"), free_port(), tmp_path / "serve.log"
    add_settings(project, '[schedules]\nrun = "off"\n')
    command = [*COMMAND, "serve", "-p", project, "--port", port]
    users = tmp_path / "my-prefect"
    users.mkdir()
    url = f"sqlite+aiosqlite:///{users / 'payroll.db'}"
    environment = clean_environment(
        HOME=str(tmp_path), PREFECT_HOME=str(users), PREFECT_API_DATABASE_CONNECTION_URL=url
    )
    with started(command, output, env=environment) as serve:
        eventually(lambda: "Ctrl-C stops" in output.read_text(), serve)
        assert (list(users.iterdir()), (project / "warehouse/prefect/prefect.db").exists()) == ([], True)
        [server] = psutil.Process(serve.pid).children()
        server.kill()
        assert serve.wait(PATIENCE_S) == 1
    assert output.read_text().splitlines()[-1].startswith("error: The Prefect server stopped.")
    assert "Traceback" not in output.read_text()


def test_a_run_goes_on_untracked_when_the_server_is_down(tmp_path):
    project = make_project(tmp_path, runs=1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        environment = clean_environment(PREFECT_API_URL=url, PREFECT_HOME=str(tmp_path / "home"))
        done = subprocess.run([*COMMAND, "ingest", "-p", project], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "not tracked" in done.stderr
    assert "1 run" in done.stdout


def test_a_port_that_is_taken_is_one_message(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [*COMMAND, "serve", "-p", make_project(tmp_path), "--port", str(taken.getsockname()[1])]
        done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Choose another with --port" in done.stderr


@pytest.mark.parametrize(
    ("schedule", "seconds"), [("30 s", 30), ("15min", 900), ("every 2 hours", 7200), ("1d", 86_400), ("5 ms", None)]
)
def test_intervals_are_read_with_their_unit(schedule, seconds):
    assert interval_of(schedule) == (seconds and timedelta(seconds=seconds))


@pytest.mark.parametrize("schedule", ["often", "0 min", "15", ""])
def test_a_schedule_that_is_none_is_refused_with_examples(tmp_path, schedule):
    add_settings(make_project(tmp_path), f'[schedules]\nrun = "{schedule}"\n')
    outcome = drawbar("status", "-p", tmp_path)
    assert outcome.status == 1
    assert "15 min" in outcome.err
