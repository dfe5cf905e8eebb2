"""Runs the decoder of a live session in a process of its own."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import SimpleQueue
from subprocess import Popen
from typing import Any

from pydantic import TypeAdapter

from ...paradigms.loading.feedback_checks import uses_decoder
from ...recorder import lsl
from ...recorder.child_process import start_child
from ...recorder.lsl.discovery import ResolvedStream
from ..errors import LabError
from ..session.preflight import StoppedError
from ..session.services import SessionContext, SessionService
from .supervisor import Cue, DecoderJob, FeedbackSupervisor, Report


@dataclass(frozen=True)
class Start:
    """The first line to the decoder's process. Each further line is a phase."""

    protocol_tree: dict[str, Any]
    setup: dict[str, Any]
    job: DecoderJob
    uids: list[str]
    network: bool


START, PHASE = TypeAdapter(Start), TypeAdapter[tuple[int, Cue | None]](tuple[int, Cue | None])
ANSWER = TypeAdapter[Report | str | None](Report | str | None)
"""A line from the process: a report, the error that ends it, or None when it is ready."""


class DecoderProcess(FeedbackSupervisor, SessionService):
    """Only its two threads touch the pipes, so a slow or dead decoder never blocks a frame."""

    def __init__(self, child: Popen[str], context: SessionContext, job: DecoderJob) -> None:
        super().__init__()
        self._child, self._context, self._job = child, context, job
        self._outbox, self._answered = SimpleQueue[bytes](), threading.Event()
        self.failure: str | None = None
        for target in (self._write, self._read):
            threading.Thread(target=target, name="decoder", daemon=True).start()

    def prepare(self, streams: Sequence[ResolvedStream]) -> None:
        """Return when the process has its streams, and any model that is needed at once."""
        controller, header = self._context.controller, self._context.session.header
        if self._job.trains_first and not self._job.model:
            controller.note("Training the decoder on the earlier parts.")
        uids = [found.header.uid for found in streams]
        start = Start(header.protocol_tree, header.setup, self._job, uids, lsl.uses_network())
        self._outbox.put(START.dump_json(start))
        while not self._answered.wait(0.1):
            if controller.stop.is_set():
                raise StoppedError
        if self.failure:
            raise LabError(self.failure)

    def receive(self, report: Report) -> None:
        super().receive(report)
        if report.marker and report.marker.kind == "model":
            fields = report.marker.fields
            self._context.controller.note(
                f"The decoder for {fields['words']} is ready. Its held-out accuracy is about "
                f"{fields['accuracy']}."
            )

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
                self._answered.set()
        self.failure = failure
        self._answered.set()


@contextmanager
def decoder_service(context: SessionContext) -> Iterator[SessionService | None]:
    """The decoder, if the protocol uses one. Raises LabError if it lacks a model."""
    session, settings = context.session, context.settings
    if not uses_decoder(session.plan.protocol):
        if settings.model:
            raise LabError("This protocol has no phase with 'decoder'. Leave out --model.")
        yield None
        return
    earlier = session.earlier.paths if session.earlier else []
    recording = None if settings.external else session.path
    job = DecoderJob.of(session.phases, session.header.seed, settings.model, recording, earlier)
    with start_child(f"{__package__}.process") as child:
        try:
            yield DecoderProcess(child, context, job)
        finally:
            child.kill()  # it may be in the middle of a training
