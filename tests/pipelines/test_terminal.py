import io
import json
import os
import subprocess
import sys

import pytest

from drawbar.pipelines.terminal import printable, printable_output, read_input, write_data
from support.cli import COMMAND, drawbar
from support.lakes import make_project
from support.stretches import published, run_of

ESCAPES = "a\x1b]0;title\x07\x9b2J\r\u202e"


def test_escaped_control_characters_read_back_from_json():
    shown = printable(json.dumps(f"车站 {ESCAPES}", ensure_ascii=False))
    assert (shown.isprintable(), json.loads(shown)) == (True, f"车站 {ESCAPES}")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_exported_data_is_escaped_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stdout", stream)
    with printable_output():
        write_data("a\x1b")
    assert stream.getvalue() == ("a\\u001b" if is_terminal else "a\x1b")


def test_no_command_passes_the_control_characters_of_a_file_name_on(tmp_path):
    path = make_project(tmp_path) / f"logs/{ESCAPES}.csv"
    path.write_text(f"no,such,{ESCAPES[:4]}\n1,2,3\n")
    for arguments in (["ingest"], ["status"], ["status", "--json"], ["forget", path], ["inspect", path]):
        outcome = drawbar(*arguments, "-p", tmp_path)
        text = outcome.out + outcome.err
        assert ("title" in text, text.replace("\n", "").isprintable()) == (True, True), text


def test_redirected_output_is_utf_8_under_a_windows_code_page(tmp_path):
    published(tmp_path, [run_of("Łódź 车站", 100)])
    command = [*COMMAND, "sql", "SELECT run_id FROM runs", "--format", "csv", "-p", tmp_path]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stdout.decode().splitlines()) == (0, ["run_id", "Łódź 车站"]), done.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_query_on_standard_input_is_read_as_editors_save_it(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("SELECT 'Łódź'".encode(encoding)), "cp1252"))
    assert read_input() == "SELECT 'Łódź'"
