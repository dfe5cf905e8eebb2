"""What a session is to play and where it goes: a new recording, or the rest of an old one."""

import itertools
import re
import uuid
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...analysis.io.session import Session, SessionFile, find_sessions, open_session
from ...common.problems import Problem
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.markers import SessionHeader
from ...paradigms.planning.plan import Phase, Plan, make_plan
from ...paradigms.presentation.marker_sender import planned_phases, planned_trials
from ..errors import LabError
from ..terminal.output import note
from .header import describe_session
from .ipc import find_links
from .settings import SessionSettings
from .state import ENDED


@dataclass(frozen=True)
class SessionPlan:
    source: ProtocolFile
    header: SessionHeader
    plan: Plan
    """Without the trials that earlier parts hold."""
    from_step: int
    number: int
    """The run number in the file's name."""
    path: Path

    @property
    def phases(self) -> list[Phase]:
        return [phase for phase in self.plan.phases if phase.step >= self.from_step]


def plan_session(source: ProtocolFile, settings: SessionSettings) -> SessionPlan:
    """Raises LabError if this would record something twice, or there is nothing to resume."""
    place = settings.place
    _require_not_running(settings, source.protocol.name)
    earlier = _recorded(settings, source.protocol.name)
    if settings.resume:
        earlier = earlier or _recorded(settings, source.protocol.name, thorough=True)
        return _resumed(source, settings, earlier)
    if earlier:
        text = f"{earlier[0][0].path} already exists, and a recording is never overwritten."
        fix = "If that session was cut short, add --resume. Otherwise give another --session or "
        raise LabError(Problem("session-exists", text, f"{fix}--subject."))
    seed = settings.seed
    if seed is None:
        seed = zlib.crc32(f"{place.subject}/{place.session}".encode())
    plan = make_plan(source.protocol, seed, subject=place.subject, runs=settings.runs)
    plan = settings.presentation.adapt(plan)
    header = describe_session(source, plan, uuid.uuid4().hex)
    header = replace(header, subject=place.subject, session=place.session)
    numbers = itertools.count(min(settings.runs, default=1))
    number = next(number for number in numbers if not place.file(number).exists())
    return SessionPlan(source, header, plan, 1, number, place.file(number))


def _recorded(
    settings: SessionSettings, protocol: str, *, thorough: bool = False
) -> list[list[SessionFile]]:
    """What there is of this participant's session. LabRecorder's files may be anywhere."""
    place = settings.place
    files = place.root.rglob("*.xdf") if settings.external else place.folder.glob("*.xdf")
    return [
        parts
        for parts in find_sessions(files, thorough=thorough)
        if ((h := parts[0].header).subject, h.session) == (place.subject, place.session)
        and h.protocol.name == protocol
        and (not settings.runs or {trial.run for trial in h.trials} & set(settings.runs))
    ]


def _require_not_running(settings: SessionSettings, protocol: str) -> None:
    place = settings.place
    for link in find_links(place.root):
        state = link.state(watching=False)
        same = (state.subject, state.session, state.protocol) == (
            place.subject, place.session, protocol,
        )  # fmt: skip
        if same and state.stage not in ENDED:
            raise LabError(
                f"Session {place.session} of subject {place.subject} is running already. Stop it "
                "in its terminal or in the console."
            )


def _resumed(
    source: ProtocolFile, settings: SessionSettings, earlier: Sequence[Sequence[SessionFile]]
) -> SessionPlan:
    place = settings.place
    for entries in sorted(earlier, key=lambda entries: -entries[-1].path.stat().st_mtime):
        plan = settings.presentation.adapt(_same_plan(entries[0]))
        if rest := _rest(plan, open_session(entries)):
            _require_same_kind(entries[0], settings)
            break
    else:
        cause = "is complete" if earlier else f"has no recording in {place.folder}"
        text = (
            f"There is nothing to resume: session {place.session} of subject {place.subject} "
            f"with '{source.protocol.name}' {cause}."
        )
        fix = "Check --subject, --session and --out, or start a session without --resume."
        raise LabError(Problem("nothing-to-resume", text, fix))
    old = entries[0].header
    if old.protocol != source.protocol:
        note("The protocol has changed since the session began. The recorded one is used.")
    source = replace(source, protocol=old.protocol, tree=old.protocol_tree, text=old.protocol_text)
    named = re.search(r"_run-(\d{1,6})_", entries[0].path.name)
    number = int(named[1]) if named else 1
    # A crash can leave a file too short to say what it is.
    counter = itertools.count(entries[-1].header.part + 1)
    part = next(part for part in counter if not place.file(number, part).exists())
    header = describe_session(source, plan, old.id)
    header = replace(header, subject=old.subject, session=old.session, part=part)
    session = SessionPlan(source, header, *rest, number, place.file(number, part))
    trial = next((phase.trial for phase in session.phases if phase.trial), None)
    note(f"Resuming at trial {trial}." if trial else "Resuming after the last trial.")
    return session


def _same_plan(entry: SessionFile) -> Plan:
    old = entry.header
    runs = {trial.run for trial in old.trials}
    plan = make_plan(old.protocol, old.seed, subject=old.subject, runs=runs)
    if (planned_trials(plan), planned_phases(plan)) != (old.trials, old.phases):
        raise LabError(
            f"This version of Unspoken plans other trials than the one that recorded {entry.path}. "
            f"Resume with version {old.versions.get('unspoken')}."
        )
    return plan


def _require_same_kind(entry: SessionFile, settings: SessionSettings) -> None:
    if settings.seed not in (None, entry.header.seed):
        raise LabError(f"{entry.path} has the seed {entry.header.seed}. Drop --seed to resume it.")
    if settings.simulated and not entry.simulated:
        raise LabError(f"{entry.path} is no simulation. Drop --simulate to resume it.")


def _rest(plan: Plan, recorded: Session) -> tuple[Plan, int] | None:
    """The plan without what is recorded, and the step to go on at. None if no data is missing."""
    held, shown = recorded.complete_trials, recorded.attempts
    steps = {a.phases[0][1].number("step") for p, a in shown if not a.trial and p.is_complete(a)}
    cut = {plan.protocol.epoch_phase(name) for name in plan.protocol.epochs}
    reached = max((plan.trials[trial][-1].step for trial in held), default=0)
    open_blocks = {(p[0].run, p[0].block) for trial, p in plan.trials.items() if trial not in held}

    def is_due(phase: Phase) -> bool:
        if phase.trial:
            return phase.trial not in held
        if phase.name in cut:
            return phase.step not in steps
        # Until a trial is recorded, the instructions are given again.
        return phase.step > reached and (phase.step not in steps or not held)

    def is_kept(phase: Phase) -> bool:
        lead_in = phase.section == "before_block" and not phase.label
        return is_due(phase) or (lead_in and (phase.run, phase.block) in open_blocks)

    due = [phase for phase in plan.phases if is_due(phase)]
    if not any(phase.trial or phase.name in cut for phase in due):
        return None
    return replace(plan, phases=tuple(filter(is_kept, plan.phases))), due[0].step
