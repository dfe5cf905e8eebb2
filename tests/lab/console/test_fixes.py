"""The console replaces fixes that name a flag of `run`. Each problem here is really raised."""

import pytest

from unspoken.common.problems import Problem, UnspokenError
from unspoken.lab.console.fixes import FIXES, console_text
from unspoken.lab.session.checks import disk_check
from unspoken.lab.session.ipc import launch
from unspoken.recorder.lsl.discovery import StreamQuery, StreamResolver

from support.amplifier import Amplifier
from support.cli import unspoken
from support.paths import ROOT
from support.protocols import write_protocol


def raised(action, *arguments):
    with pytest.raises(UnspokenError) as caught:
        action(*arguments)
    return caught.value.problem


def test_the_fix_is_chosen_by_code_whatever_the_wording():
    assert console_text(Problem("died", "Anything.", "Add --x.")) == f"Anything. {FIXES['died']}"
    assert console_text(Problem("other", "Cause.", "Go on with --resume.")).endswith("--resume.")


@pytest.mark.parametrize("code", FIXES)
def test_each_code_is_in_use_outside_the_console(code):
    files = [
        path for top in ("lab", "paradigms", "recorder") for path in (ROOT / top).rglob("*.py")
    ]
    assert any(f'"{code}"' in f.read_text("utf-8") for f in files if f.parent.name != "console")


def test_problems_of_streams_and_disk_get_the_consoles_fix(tmp_path):
    resolver = StreamResolver()
    with Amplifier("twin", rate=1000) as one, Amplifier("twin") as two:
        streams = resolver.find_exactly([one.source_id, two.source_id], 30)
        ambiguous = console_text(raised(resolver.find, [StreamQuery("twin")], 0))
    assert "tick the right one" in ambiguous
    assert one.source_id in ambiguous
    assert "--stream" not in ambiguous
    absent = console_text(raised(resolver.find, [StreamQuery("absent")], 0))
    assert "start the console with --network" in absent
    assert console_text(disk_check(tmp_path, streams, 1e10).problem).endswith(FIXES["disk"])


def test_a_refusal_crosses_from_the_sessions_process_with_its_code(tmp_path):
    protocol = write_protocol(tmp_path)
    arguments = [str(protocol), "--subject=01", "--display=offscreen", "--simulate"]
    problem = raised(launch, tmp_path, [*arguments, "--resume"])
    assert console_text(problem).endswith(FIXES["nothing-to-resume"])
    unspoken("run", *arguments, "--out", tmp_path)
    assert console_text(raised(launch, tmp_path, arguments)).endswith(FIXES["session-exists"])
