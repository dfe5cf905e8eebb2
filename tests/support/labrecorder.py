"""A stand-in for LabRecorder's window, around its real recording engine. Run it as a script.

It answers remote commands as App-LabRecorder's mainwindow.cpp does:

- Setting the task rebuilds the file name's template, and takes the first run number.
- A ticked stream that has closed goes on a watch list, and is recorded again when one of its name
  appears, even if that one is being recorded already.
- A file whose name is needed is renamed to NAME_old1.xdf.
"""

import itertools
import re
import socket
import sys
from pathlib import Path

import labrecorder
import pylsl


class Window:
    def __init__(self, root, only):
        self.fields = {"root": root, "participant": "P001", "session": "S001", "acquisition": ""}
        self.only, self.ticked, self.missing, self.recording = only, {}, set(), None
        self.set("task", "Default")

    def set(self, key, value):
        self.fields[key] = value
        if key == "task":
            acquisition = "_acq-{acquisition}" if self.fields["acquisition"] else ""
            self.template = (
                "{root}/sub-{participant}/ses-{session}/eeg/sub-{participant}_ses-{session}"
                f"_task-{{task}}{acquisition}_run-{{run:0>3}}_eeg.xdf"
            )
            self.fields["run"] = "1"

    def update(self):
        found = {(s.name(), s.source_id()): s for s in pylsl.resolve_streams(1.0)}
        found = {key: info for key, info in found.items() if key[0] in self.only}
        for name, source_id in found.keys() - self.ticked.keys():
            self.ticked[name, source_id] = name in self.missing
            self.missing.discard(name)
        # The list shows only names, so a tick holds for every stream of a name.
        names = {name for (name, _), ticked in self.ticked.items() if ticked}
        self.missing |= {name for name, _ in self.ticked.keys() - found.keys()} & names
        self.ticked = {key: key[0] in names for key in found}
        return [info for key, info in found.items() if self.ticked[key]]

    def start(self):
        self.ticked = dict.fromkeys(self.ticked, True)
        streams, path = self.update(), Path(self.template.format(**self.fields))
        if path.exists():
            names = (path.with_stem(f"{path.stem}_old{n}") for n in itertools.count(1))
            path.rename(next(name for name in names if not name.exists()))
        path.parent.mkdir(parents=True, exist_ok=True)
        watch = [f"name='{name}'" for name in self.missing]
        self.recording = labrecorder.Recording(str(path), streams, watch)

    def obey(self, line):
        if line.startswith("filename"):
            for key, value in re.findall(r"{(\w+?):([^}]*)}", line):
                self.set(key.lower(), value)
        elif line.startswith("select"):
            self.ticked = dict.fromkeys(self.ticked, "all" in line)
        elif line == "update":
            self.update()
        elif line == "start" and not self.recording:
            self.start()
        elif line == "stop" and self.recording:
            self.recording.__exit__(None, None, None)
            self.recording = None


if __name__ == "__main__":
    window = Window(sys.argv[1], sys.argv[2:])
    with socket.create_server(("127.0.0.1", 0)) as server:
        print("Listening on {}:{} now".format(*server.getsockname()), flush=True)
        while True:
            with server.accept()[0] as client:
                for line in client.makefile(encoding="utf-8"):
                    window.obey(line.strip())
                    client.sendall(b"OK")
