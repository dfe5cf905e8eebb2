"""A real sound server with no sound card."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from .cli import wait_until

RATE = 48_000


@contextlib.contextmanager
def pulse_server(monkeypatch):
    """A PulseAudio server of our own, whose one sink goes nowhere, and a way to start another."""
    if not shutil.which("pulseaudio"):
        pytest.skip("PulseAudio is not installed")
    with tempfile.TemporaryDirectory() as folder:
        socket = Path(folder) / "socket"
        modules = [
            f"module-native-protocol-unix socket={socket} auth-anonymous=1",
            f"module-null-sink sink_name=nowhere rate={RATE} norewinds=1",
        ]
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        env = os.environ | {"HOME": folder, "XDG_RUNTIME_DIR": folder}
        command += [f"--load={module}" for module in modules]
        (Path(folder) / "alsa.conf").write_text("pcm.default.type pulse\nctl.default.type pulse")
        monkeypatch.setenv("ALSA_CONFIG_PATH", f"{folder}/alsa.conf")
        monkeypatch.setenv("PULSE_SERVER", f"unix:{socket}")
        with contextlib.ExitStack() as stack:

            def start():
                server = subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL)
                stack.enter_context(server)
                stack.callback(server.terminate)
                wait_until(socket.exists)
                return server

            yield start(), start


@contextlib.contextmanager
def listening(path):
    """Write what the server plays to a file, as mono float32."""
    listen = ["parec", "-d", "nowhere.monitor", "--format=float32le", "--channels=1"]
    with (
        path.open("wb") as file,
        subprocess.Popen([*listen, f"--rate={RATE}", "--latency-msec=50"], stdout=file) as ear,
    ):
        try:
            yield
        finally:
            ear.terminate()
