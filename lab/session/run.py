"""One recording session: check the streams, start the recorder, play the plan, judge the file."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ...common.problems import Problem
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.presentation.clocks import RealClock
from ...paradigms.presentation.marker_sender import MarkerSender
from ...paradigms.presentation.runner import Outcome, Outputs, Runner
from ...paradigms.presentation.supervisor import Supervisor
from ...recorder import lsl
from ...recorder.lsl.discovery import StreamResolver
from ..errors import LabError
from ..hardware.outputs import describe_outputs
from ..quality.judging import judge
from ..quality.verdict import Verdict
from ..simulated.keys import SimulatedKeys
from ..simulated.live import live_amplifier
from ..terminal.output import note, notes_to
from ..terminal.panel import has_keyboard
from .checks import CONFIRMED
from .controller import SessionController
from .header import marker_stream
from .hosting import hosted_session, session_id
from .labrecorder import LabRecorderBackend
from .plan import SessionPlan, plan_session
from .preflight import checked_streams, note_other_streams
from .recording import CONFIRM_TIMEOUT, BuiltinRecorder, record
from .settings import SessionSettings
from .state import SessionState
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
        session = plan_session(source, settings)
    _require_keyboard(session, settings)
    state, attended = _first_state(session, settings), settings.start.attended
    with hosted_session(state, settings.place.root, stop, attended=attended) as controller:
        note(*notes)
        result = _present_and_record(controller, session, settings)
        stage = "stopped" if result.outcome.stopped_by else "finished"
        if result.failure:
            stage = "failed"
            controller.update(problem=Problem("cut-short", result.failure))
        controller.update(stage=stage, verdict=result.verdict)
    return result


def _present_and_record(
    controller: SessionController, session: SessionPlan, settings: SessionSettings
) -> SessionResult:
    protocol, study = session.plan.protocol, settings.place.root
    clock, resolver = RealClock(lsl.library().local_clock), StreamResolver()
    before, after = (reach + FILTER_MARGIN for reach in protocol.epoch_reach)
    with _stream_names(session, settings, resolver) as names, ExitStack() as screen:
        streams = checked_streams(controller, protocol, resolver, names, settings.start, study)
        outputs = screen.enter_context(
            settings.presentation.open(
                session.source, session.plan, clock, needs_sound=not settings.simulated
            )
        )
        header = replace(session.header, display=describe_outputs(outputs, study))
        if settings.external:
            recorder = LabRecorderBackend(controller, settings, session, streams)
        else:
            note_other_streams(controller, resolver)
            recorder = BuiltinRecorder(session.path, streams)
            controller.update(file=str(session.path.absolute()))
        stream = marker_stream(header)
        with record(recorder, stream, resolver, tail=0, check=False) as markers:
            if not settings.external:
                controller.update(checks=[*controller.state.checks, CONFIRMED])
            clock.wait_until(clock.now() + before + (GET_READY if settings.resume else 0))
            try:
                outcome = _play(controller, recorder, session, settings, outputs, markers, clock)
            finally:
                controller.update(
                    stage="saving", showing=None, paused_by=None, waits_for_operator=False
                )
                clock.wait_until(clock.now() + after)
            if settings.external:  # the operator needs the screen to stop LabRecorder
                screen.close()
    status = recorder.process.status
    controller.update(streams=status.streams)
    failure = status.failure or _GIVEN_UP.get(outcome.stopped_by or "")
    return SessionResult(recorder.path, outcome, _judged(controller, recorder.path), failure)


def _play(
    controller: SessionController,
    recorder: BuiltinRecorder,
    session: SessionPlan,
    settings: SessionSettings,
    outputs: Outputs,
    markers: MarkerSender,
    clock: RealClock,
) -> Outcome:
    helpers: list[Supervisor] = [SimulatedKeys(session.header.seed)] if settings.simulated else []
    controller.update(stage="running")
    with SessionSupervisor(controller, recorder, session, outputs, helpers) as supervisor:
        runner = Runner(session.plan, outputs, clock=clock, markers=markers, supervisor=supervisor)
        outcome = runner.play(session.from_step)
    controller.update(stage="saving")
    for marker in supervisor.events():
        markers.send(marker, clock.now())
    return outcome


def _judged(controller: SessionController, path: Path | None) -> Verdict | None:
    if not path or not (verdict := judge(path)):
        return None
    controller.update(trials_done=controller.state.trials - len(verdict.missing))
    try:
        verdict.save(path)
    except OSError as error:
        note(f"The verdict could not be saved: {error.strerror}.")
    return verdict


@contextmanager
def _stream_names(
    session: SessionPlan, settings: SessionSettings, resolver: StreamResolver
) -> Iterator[list[str]]:
    if settings.simulated_effect is None:
        yield list(settings.streams)
        return
    seed = session.header.seed + session.header.part - 1  # or each part would have the same noise
    with live_amplifier(session.source, seed=seed, effect=settings.simulated_effect) as ids:
        resolver.find_exactly(ids, CONFIRM_TIMEOUT)
        yield [*ids, *settings.streams]


def _require_keyboard(session: SessionPlan, settings: SessionSettings) -> None:
    waits = [phase for phase in session.phases if phase.duration is None]
    has_keys = settings.simulated or settings.start.attended or has_keyboard()
    if waits and settings.presentation.display == "offscreen" and not has_keys:
        raise LabError(
            f"The phase '{waits[0].name}' waits for a key, and off screen there is no keyboard. "
            "Use a window, or add --simulate."
        )


def _first_state(session: SessionPlan, settings: SessionSettings) -> SessionState:
    header = session.header
    return SessionState(
        id=session_id(),
        began=time.time(),
        heartbeat=time.time(),
        subject=header.subject,
        session=header.session,
        protocol=header.protocol.name,
        protocol_path=str(session.source.path.absolute()),
        seed=header.seed,
        runs=tuple(sorted({trial.run for trial in header.trials})),
        part=header.part,
        simulated=settings.simulated,
        marker_source_id=marker_stream(header).source_id,
        trials=len(header.trials),
        trials_done=len(header.trials) - len(session.plan.trials),
        seconds_left=sum(phase.duration or 0 for phase in session.phases),
    )
