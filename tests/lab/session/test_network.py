"""An amplifier on another computer: two network namespaces joined by a cable, and two clocks.

Nothing but that cable leaves either namespace, so LSL's broadcasts reach no real network.
"""

import contextlib
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from unspoken.analysis import make_epochs
from unspoken.paradigms.markers import STREAM_NAME
from unspoken.recorder import lsl, read_xdf

from support.amplifier import jumps
from support.cli import finished, started
from support.paths import ROOT
from support.sessions import quick_arguments

SHIFT = 5000
OTHER_CLOCK = ["unshare", "--time", f"--monotonic={SHIFT}", "--kill-child"]
# Its second channel tells each sample's time on this side's clock, in milliseconds.
AMPLIFIER = """\
import sys
from support.amplifier import Amplifier, lsl
def tell_time(values, times):
    values[:, 1] = (times - float(sys.argv[1])) * 1e3
lsl.allow_network(True)
with Amplifier("far", labels=("Counter", "Trigger", "C3", "C4"), spoil=tell_time):
    print(flush=True)
    sys.stdin.read()
"""


@contextlib.contextmanager
def holding(*command, **options):
    """A program that prints a line once it is ready, and ends when its input closes."""
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, **options) as process:
        assert process.stdout.readline()
        yield process


@pytest.fixture
def computers():
    """For each of two computers, what to put before a command to run it there."""
    trial = [*OTHER_CLOCK, "--net", *"ip link add name a type veth peer name b".split()]
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs Linux with unshare, nsenter and ip")
    if subprocess.run(trial, capture_output=True, check=False).returncode:
        pytest.skip("this user cannot make network and time namespaces")
    isolated = ("unshare", "--net", "sh", "-c", "echo; cat")
    with holding(*isolated) as near, holding(*isolated) as far:
        both = [["nsenter", f"--net=/proc/{holder.pid}/ns/net"] for holder in (near, far)]
        cable = f"link add name cable type veth peer name cable netns {far.pid}\n"
        for number, there in enumerate(both, 1):
            steps = cable * (number == 1) + (
                f"address add 192.0.2.{number}/24 dev cable\n"
                "link set lo up\nlink set cable up\nroute add default dev cable\n"
            )
            subprocess.run([*there, "ip", "-batch", "-"], input=steps, text=True, check=True)
        yield both


def test_an_amplifier_on_another_computer_and_clock_needs_only_the_flag(tmp_path, computers):
    near, far = computers
    env = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    paths = [str(ROOT / "tests"), *filter(None, [env.get("PYTHONPATH")])]
    env |= {"HOME": str(tmp_path), "PYTHONPATH": os.pathsep.join(paths)}
    options, zero = {"env": env, "cwd": tmp_path}, lsl.local_clock()
    amplifier = [*far, *OTHER_CLOCK, sys.executable, "-c", AMPLIFIER, str(zero + SHIFT)]
    arguments = [*quick_arguments(tmp_path, "far"), "--network"]
    with (
        holding(*amplifier, **options),
        started("run", *arguments, within=near, **options) as session,
        started("record", "a.xdf", "--stream=far", "--wait=4", within=near, **options) as local,
    ):
        assert "If it runs on another computer, add --network" in finished(local, ok=False).err
        assert "8 of 8 trials recorded" in finished(session).out
    (path,) = tmp_path.rglob("*.xdf")
    eeg, markers = read_xdf(path).streams
    assert (markers.header.name, jumps(eeg)) == (STREAM_NAME, [])
    np.testing.assert_allclose(eeg.offsets[:, 1], -SHIFT, atol=0.004)
    onsets = markers.stamps[[text.startswith("imagine") for (text,) in markers.texts]]
    epochs = make_epochs(path)
    told = epochs.get_data(picks="Trigger")[:, 0, epochs.time_as_index(0)[0]]
    np.testing.assert_allclose(told, (onsets - zero) * 1e3, atol=4)
