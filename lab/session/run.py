"""One recording session: check the streams, start the recorder, play the plan, judge the file."""

import os
import re
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ...analysis.errors import AnalysisError
from ...paradigms.errors import ParadigmError
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.presentation.clocks import RealClock
from ...paradigms.presentation.marker_sender import MarkerSender
from ...paradigms.presentation.runner import Outcome, Outputs, Runner
from ...paradigms.presentation.supervisor import Supervisor
from ...recorder import lsl
from ...recorder.errors import RecorderError
from ...recorder.lsl.discovery import ResolvedStream, StreamResolver
from ..errors import LabError
from ..hardware.outputs import describe_outputs
from ..quality.judging import judge
from ..quality.verdict import Verdict
from ..simulated.keys import SimulatedKeys
from ..simulated.live import live_amplifier
from ..terminal.output import note, notes_to
from ..terminal.panel import has_keyboard
from ..terminal.session_ui import TerminalUI
from .checks import StreamChecks, disk_check
from .controller import SessionController
from .header import marker_stream
from .ipc import ID_VARIABLE
from .plan import SessionPlan, plan_session
from .preflight import StoppedError, pass_checks
from .publishing import published
from .recorders import CONFIRM_TIMEOUT, CONFIRMED, BuiltinRecorder, LabRecorderBackend, open_markers
from .settings import SessionSettings
from .state import Check, SessionState
from .supervisor import SessionSupervisor

FILTER_MARGIN = 0.5
GET_READY = 2.0
"""Seconds of blank screen before a resumed session goes on."""
_GIVEN_UP = {
    "alarm": "An alarm did not end, and no one was there to ask.",
    "absence": "The session was left paused with no one watching.",
}


@dataclass(frozen=True)
class SessionResult:
    """What came of a session."""

    path: Path | None
    """None if LabRecorder's file is out of sight."""
    outcome: Outcome
    verdict: Verdict | None
    failure: str | None


def run_session(
    source: ProtocolFile, settings: SessionSettings, stop: threading.Event
) -> SessionResult:
    """Present and record. Whatever happens, what was recorded is left in a finished file."""
    notes: list[str] = []
    with notes_to(notes.append):
        outline = plan_session(source, settings)
    _require_keyboard(outline, settings)
    state, keys = _first_state(outline, settings, notes), has_keyboard()
    desk = SessionController(state, stop, attended=settings.start.attended or keys)
    with published(desk, settings.place.root), TerminalUI(desk, keys=keys), notes_to(desk.note):
        try:
            result = _conduct(desk, outline, settings)
        except (LabError, ParadigmError, RecorderError, AnalysisError, OSError) as error:
            stage = "stopped" if isinstance(error, StoppedError) else "failed"
            desk.update(stage=stage, failure=str(error), waits_for_operator=False)
            raise
        stage = (
            "failed" if result.failure else "stopped" if result.outcome.stopped_by else "finished"
        )
        desk.update(stage=stage, failure=result.failure, verdict=result.verdict)
    return result


def _conduct(
    desk: SessionController, outline: SessionPlan, settings: SessionSettings
) -> SessionResult:
    clock, (before, after) = RealClock(lsl.library().local_clock), outline.plan.protocol.epoch_reach
    with ExitStack() as stack:
        lookout = StreamResolver()
        names = stack.enter_context(_stream_names(outline, settings, lookout))
        streams = _checked_streams(desk, outline, settings, lookout, names)
        with ExitStack() as screen:
            outputs = screen.enter_context(
                settings.presentation.open(
                    outline.source, outline.plan, clock, needs_sound=not settings.simulated
                )
            )
            display = describe_outputs(outputs, settings.place.root)
            markers = open_markers(replace(outline.header, display=display), lookout)
            if settings.external:
                keeper = LabRecorderBackend(desk, settings, outline, streams)
            else:
                keeper = BuiltinRecorder(outline.path, [*streams, markers.found])
                desk.update(file=str(outline.path.absolute()))
            try:
                keeper.confirm(markers)
                if not settings.external:
                    desk.update(checks=[*desk.state.checks, CONFIRMED])
                clock.wait_until(clock.now() + before + FILTER_MARGIN + GET_READY * settings.resume)
                outcome = _play(desk, keeper, outline, settings, outputs, markers.sender, clock)
            finally:
                desk.update(stage="saving", showing=None, paused_by=None, waits_for_operator=False)
                until = clock.now() + after + FILTER_MARGIN
                if settings.external:  # the operator needs the screen to stop LabRecorder
                    clock.wait_until(until)
                    screen.close()
                status = keeper.stop(until)
    desk.update(streams=status.streams)
    failure = status.failure or _GIVEN_UP.get(outcome.stopped_by or "")
    return SessionResult(keeper.path, outcome, _judged(desk, keeper.path), failure)


def _play(
    desk: SessionController,
    keeper: BuiltinRecorder,
    outline: SessionPlan,
    settings: SessionSettings,
    outputs: Outputs,
    markers: MarkerSender,
    clock: RealClock,
) -> Outcome:
    hand = SimulatedKeys(outline.header.seed) if settings.simulated else Supervisor()
    desk.update(stage="running")
    with SessionSupervisor(desk, keeper, outline, outputs, hand) as watch:
        runner = Runner(outline.plan, outputs, clock=clock, markers=markers, supervisor=watch)
        outcome = runner.play(outline.from_step)
    desk.update(stage="saving")
    for marker in watch.events():
        markers.send(marker, clock.now())
    return outcome


def _judged(desk: SessionController, path: Path | None) -> Verdict | None:
    if not path or not (verdict := judge(path)):
        return None
    desk.update(trials_done=desk.state.trials - len(verdict.missing))
    try:
        verdict.save(path)
    except OSError as error:
        note(f"The verdict could not be saved: {error.strerror}.")
    return verdict


@contextmanager
def _stream_names(
    outline: SessionPlan, settings: SessionSettings, lookout: StreamResolver
) -> Iterator[list[str]]:
    if settings.simulated_effect is None:
        yield list(settings.streams)
        return
    seed = outline.header.seed + outline.header.part - 1  # or each part would have the same noise
    with live_amplifier(outline.source, seed=seed, effect=settings.simulated_effect) as ids:
        lookout.find_exactly(ids, CONFIRM_TIMEOUT)
        yield [*ids, *settings.streams]


def _checked_streams(
    desk: SessionController,
    outline: SessionPlan,
    settings: SessionSettings,
    lookout: StreamResolver,
    names: list[str],
) -> list[ResolvedStream]:
    with closing(StreamChecks(lookout, outline.plan.protocol, names)) as checks:

        def look() -> list[Check]:
            found = checks.look()
            desk.update(signal_uids=tuple(stream.header.uid for stream in checks.streams))
            disk = disk_check(settings.place.root, checks.streams, desk.state.seconds_left)
            return [*found, disk]

        pass_checks(desk, look, settings.start)
    chosen = desk.state.signal_uids
    others = [str(found) for found in lookout.streams() if found.header.uid not in chosen]
    if others and not settings.external:
        note(f"Not recorded, unless named with --stream: {', '.join(others)}.")
    desk.update(simulated=any(header.simulated for header in checks.headers))
    return checks.streams


def _require_keyboard(outline: SessionPlan, settings: SessionSettings) -> None:
    waits = [phase for phase in outline.phases if phase.duration is None]
    has_keys = settings.simulated or settings.start.attended or has_keyboard()
    if waits and settings.presentation.display == "offscreen" and not has_keys:
        raise LabError(
            f"The phase '{waits[0].name}' waits for a key, and off screen there is no keyboard. "
            "Use a window, or add --simulate."
        )


def _first_state(outline: SessionPlan, settings: SessionSettings, notes: list[str]) -> SessionState:
    header, given = outline.header, os.environ.get(ID_VARIABLE, "")
    return SessionState(
        id=given if re.fullmatch("[0-9a-f]{32}", given) else uuid.uuid4().hex,
        began=time.time(),
        heartbeat=time.time(),
        subject=header.subject,
        session=header.session,
        protocol=header.protocol.name,
        protocol_path=str(outline.source.path.absolute()),
        seed=header.seed,
        runs=tuple(sorted({trial.run for trial in header.trials})),
        part=header.part,
        simulated=settings.simulated,
        marker_source_id=marker_stream(header).source_id,
        trials=len(header.trials),
        trials_done=len(header.trials) - len(outline.plan.trials),
        seconds_left=sum(phase.duration or 0 for phase in outline.phases),
        notes=notes,
    )
