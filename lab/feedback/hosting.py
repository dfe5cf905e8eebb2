"""Runs the decoder of a live session in a process of its own."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from subprocess import Popen
from typing import Any

from pydantic import TypeAdapter

from ...paradigms.loading.feedback_checks import uses_decoder
from ...paradigms.markers import SessionHeader
from ...paradigms.planning.plan import Phase
from ...paradigms.presentation.supervisor import Supervisor
from ...recorder import lsl
from ...recorder.child_process import start_child
from ...recorder.lsl.discovery import ResolvedStream
from ..errors import LabError
from .supervisor import Cue, DecoderJob, FeedbackSupervisor, Report


@dataclass(frozen=True)
class Start:
    """The first line to the decoder's process. Each further line is a phase."""

    protocol_tree: dict[str, Any]
    job: DecoderJob
    uids: list[str]
    network: bool


START, PHASE = TypeAdapter(Start), TypeAdapter[tuple[int, Cue | None]](tuple[int, Cue | None])
ANSWER = TypeAdapter[Report | str | None](Report | str | None)
"""A line from the process: a report, the error that ends it, or None when it is ready."""


class DecoderProcess(FeedbackSupervisor):
    """Only its two threads touch the pipes, so a slow or dead decoder never blocks a frame."""

    def __init__(self, child: Popen[str], start: Start) -> None:
        super().__init__()
        self._child, self._outbox = child, SimpleQueue[bytes]()
        self.failure: str | None = None
        self.answered = threading.Event()
        self._outbox.put(START.dump_json(start))
        for target in (self._write, self._read):
            threading.Thread(target=target, name="decoder", daemon=True).start()

    def tell(self, number: int, cue: Cue | None) -> None:
        self._outbox.put(PHASE.dump_json((number, cue)))

    def reason_to_stop(self) -> str | None:
        return "decoder" if self.failure else None

    def _write(self) -> None:
        with suppress(OSError, ValueError):  # the process has ended, which `_read` reports
            while True:
                print(self._outbox.get().decode(), file=self._child.stdin, flush=True)

    def _read(self) -> None:
        failure = "The decoder's process has died."
        with suppress(OSError, ValueError):
            for answer in map(ANSWER.validate_json, self._child.stdout or ()):
                if isinstance(answer, str):
                    failure = f"The decoder cannot go on. {answer}"
                    break
                if answer:
                    self.receive(answer)
                self.answered.set()
        self.failure = failure
        self.answered.set()


@contextmanager
def hosted_decoder(
    phases: Sequence[Phase],
    header: SessionHeader,
    streams: Sequence[ResolvedStream],
    recording: Path | None,
    earlier_parts: Sequence[Path],
    model: Path | None,
) -> Iterator[Supervisor]:
    """A supervisor for the phases still to be played. Raises LabError if they cannot be decoded.

    ``recording`` is the file that is about to be written, or None if LabRecorder writes it.
    """
    if not uses_decoder(header.protocol):
        yield Supervisor()
        return
    job = DecoderJob.of(phases, header.seed, model, recording, earlier_parts)
    uids = [found.header.uid for found in streams]
    with start_child(f"{__package__}.process") as child:
        try:
            decoder = DecoderProcess(
                child, Start(header.protocol_tree, job, uids, lsl.uses_network())
            )
            decoder.answered.wait()
            if decoder.failure:
                raise LabError(decoder.failure)
            yield decoder
        finally:
            child.kill()  # it may be in the middle of a training
