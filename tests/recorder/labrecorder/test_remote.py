"""`record` in LabRecorder's place: its path templates and its remote control."""

import os
import re
import socket
import time

import psutil
import pytest

from unspoken.recorder import RecorderError, read_xdf
from unspoken.recorder.labrecorder.path_template import PathTemplate

from support.amplifier import Amplifier, counter, jumps
from support.cli import started, unspoken, wait_until

NAMES = {
    "{run:1}": "sub-P001/ses-S001/eeg/sub-P001_ses-S001_task-Default_run-001_eeg.xdf",
    "{Participant:P3}{session:2} {task:go} {acquisition:dry} {modality:MEG} {run:12}": (
        "sub-P3/ses-2/meg/sub-P3_ses-2_task-go_acq-dry_run-012_meg.xdf"
    ),
    "{template:exp%n\\%p_block_%b.xdf} {run:2} {participant:P003} {task:MemoryGuided}": (
        "exp002/P003_block_MemoryGuided.xdf"
    ),
    "{root:pilot} {template:%p} {participant:José %s}": "pilot/José %s.xdf",
}


@pytest.mark.parametrize("options", NAMES)
def test_templates_give_labrecorders_names(tmp_path, options):
    template = PathTemplate(tmp_path)
    template.update(options)
    assert template.next_path() == tmp_path / NAMES[options]


def test_without_a_run_the_counter_takes_the_first_free_number(tmp_path):
    (tmp_path / "001.xdf").touch()
    template = PathTemplate(tmp_path)
    template.update("{template:%n.xdf}")
    assert template.next_path() == tmp_path / "002.xdf"


@pytest.mark.parametrize(
    "option",
    [
        *("{root:..}", "{root:/elsewhere}", "{root:Q:\\Data}", "{root:link}", "{run:-1}"),
        *("{template:../a.xdf}", "{template:/a.xdf}", "{template:link/a.xdf}", "{template:}"),
        *("{participant:../..}", "{modality:..}", "{task:a\0b}", "{colour:red}"),
        pytest.param("{task:" + "a" * 300 + "}", id="long"),
    ],
)
def test_a_bad_option_is_refused_and_the_others_hold(tmp_path, option):
    study = tmp_path / "study"
    study.mkdir()
    if "link" in option:
        if os.name == "nt":
            pytest.skip("links need a privilege on Windows")
        (study / "link").symlink_to(tmp_path)
    template = PathTemplate(study)
    with pytest.raises(RecorderError):
        template.update(option + "{session:9}")
    assert template.next_path().parent == study / "sub-P001/ses-9/eeg"


def test_scripts_for_labrecorder_drive_it_unchanged(tmp_path):
    def ask(line):
        script.sendall(line.encode() + b"\r\n")
        return script.recv(1000).decode()

    def whole(path):
        return path.exists() and path.stat().st_size > 1000 and not read_xdf(path).problems

    path = tmp_path / "exp002/P003_block_Go.xdf"
    options = f"{{root:{tmp_path}}} {{template:exp%n\\%p_block_%b.xdf}} {{run:2}} {{task:Go}}"
    with (
        Amplifier() as amp,
        started("record", "--study", tmp_path, "--remote", 0, "--wait", 30) as recorder,
    ):
        host, port = re.search(r"on (\S+):(\d+)", recorder.stdout.readline()).groups()
        listening = psutil.Process(recorder.pid).net_connections("tcp")
        assert [c.laddr.ip for c in listening if c.status == "LISTEN"] == [host] == ["127.0.0.1"]
        # Most scripts send everything at once and read nothing.
        with socket.create_connection((host, port), 60) as script:
            script.sendall(f"select all\nfilename {options} {{participant:P003}}\nstart\n".encode())
            wait_until(path.exists)
        with socket.create_connection((host, port), 60) as script:
            assert ask("start") == ask("update") == ask("select none") == "OK"
            assert ask("rewind").startswith("ERROR That is no command")
            assert "outside the study folder" in ask("filename {root:..}")
            with socket.create_connection((host, port), 60) as page:
                page.sendall(b"POST / HTTP/1.1\r\n\r\nstop\n")
                assert page.recv(100) == b""
            time.sleep(0.5)
            pushed = amp.pushed
            assert ask("stop") == ask("stop") == "OK"
            assert whole(path)
            (stream,), first = read_xdf(path).streams, path.read_bytes()
            assert jumps(stream) == []
            assert counter(stream)[-1] >= pushed - 1
            assert ask("start") == ask("stop") == "OK"
    assert whole(path)
    assert path.with_name("P003_block_Go_old1.xdf").read_bytes() == first


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        error = unspoken("record", "--study", tmp_path, "--remote", port, ok=False).err
    assert f"Cannot listen on 127.0.0.1:{port}" in error
