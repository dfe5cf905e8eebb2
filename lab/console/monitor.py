"""Reads a session's signals and markers from LSL, for the console's plots."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ...analysis.io.session import find_sessions
from ...analysis.quality.electrodes import MIN_RATE
from ...analysis.quality.emg import (
    emg_active,
    resting_level,
    still_span,
    window_level,
    working_leads,
)
from ...paradigms.errors import ParadigmError
from ...paradigms.loading.protocol_file import load_protocol
from ...paradigms.schema.protocol import Protocol
from ...recorder import lsl
from ...recorder.lsl.discovery import ResolvedStream
from ...recorder.lsl.listener import SignalListener
from ..session.state import SessionState
from .cap import KEEP, Cap
from .plan_tracker import MarkerListener, PlanTracker

LINGER = 8.0
"""Seconds for which a warning stays."""
_REST_WINDOW, _REST_WINDOWS = 2.0, 60
_LATE_SAMPLES = 2.5
_SNAPSHOT_EVERY = 1.0


class EmgMonitor:
    def __init__(self) -> None:
        self._levels: dict[Cap, deque[NDArray]] = {}
        self._rest_due = -math.inf
        self._active: dict[int, list[str]] = {}
        self._latest: tuple[int, float] | None = None

    def warning(self, now: float) -> dict[str, Any] | None:
        """The trial in which muscles were just active, their names, and how many such trials."""
        if not self._latest or now > self._latest[1] + LINGER:
            return None
        trial = self._latest[0]
        return {"trial": trial, "channels": self._active[trial], "trials": len(self._active)}

    def update(self, caps: Sequence[Cap], tracker: PlanTracker | None, now: float) -> None:
        spans = list(_covert_spans(tracker, now)) if tracker else []
        if rest_due := now > self._rest_due:
            self._rest_due = now + _REST_WINDOW
        self._levels = {cap: self._levels.get(cap, deque(maxlen=_REST_WINDOWS)) for cap in caps}
        for cap, levels in self._levels.items():
            muscles, rate = [e for e in cap.electrodes if e.kind == "emg"], cap.feed.rate
            if not muscles or rate < MIN_RATE or not (spans or rest_due):
                continue
            reach = max([_REST_WINDOW, *(now - start for _, start, _ in spans)])
            times, values = cap.feed.latest(min(reach, KEEP))
            if len(times) < rate / 2:
                continue
            values = values[:, [e.column for e in muscles]] * [e.scale * 1e6 for e in muscles]
            recent = values[-round(_REST_WINDOW * rate) :]
            if rest_due:
                levels.append(window_level(recent, rate, muscles))
            if not spans:
                continue
            failed = {e.column for e in cap.state.electrodes if e.fault}
            works = working_leads(recent, rate, muscles) & [e.column not in failed for e in muscles]
            resting = resting_level(list(levels), len(muscles))
            for trial, start, stop in spans:
                within = values[(start <= times) & (times < stop)]
                active = emg_active(within, rate, resting) & works
                if names := [e.name for e, on in zip(muscles, active, strict=True) if on]:
                    self._active[trial] = sorted({*self._active.get(trial, ()), *names})
                    self._latest = trial, now


def _covert_spans(tracker: PlanTracker, now: float) -> Iterator[tuple[int, float, float]]:
    """The trial, start and stop of each covert phase whose samples may still be arriving."""
    for shown in tracker.shown:
        phase, start = shown.phase, shown.onset
        end = shown.end or start + (phase.duration or math.inf) * (1 + shown.extended)
        after = tracker.steps.get(phase.step + 1)
        following = after.condition if after and after.trial == phase.trial else None
        span = still_span(tracker.protocol, phase.name, (start, end), (phase.condition, following))
        if phase.trial and span and now < span[1] + _LATE_SAMPLES:
            yield phase.trial, *span


class Monitor:
    """One thread calls ``update``. Others may read the attributes at any time."""

    def __init__(self, state: SessionState) -> None:
        self.id = state.id
        self.caps: tuple[Cap, ...] = ()
        self.snapshots = 0
        """Grows whenever the caps have new spectra."""
        self.markers: MarkerListener | None = None
        self.tracker: PlanTracker | None = None
        self.muscles = EmgMonitor()
        self.protocol: Protocol | None = None
        subject = state.planned_subject or state.subject
        with suppress(ParadigmError, OSError):  # edited or moved since the session read it
            if state.protocol_path:  # online control has no plan
                self.protocol = load_protocol(state.protocol_path, subject=subject).protocol
        self._feeds: dict[str, SignalListener] = {}
        self._snapshot_due = 0.0

    def update(self, state: SessionState, seen: Sequence[ResolvedStream]) -> None:
        now = lsl.local_clock()
        self._follow_signals(state, seen)
        self._follow_plan(state, seen)
        self._update_caps(state)
        self.muscles.update(self.caps, self.tracker, now)
        if now > self._snapshot_due:
            for cap in self.caps:
                cap.update_spectrum()
            self._snapshot_due, self.snapshots = now + _SNAPSHOT_EVERY, self.snapshots + 1

    def close(self, wait: float = 0.0) -> None:
        for listener in filter(None, [*self._feeds.values(), self.markers]):
            listener.close(wait)

    def _follow_signals(self, state: SessionState, seen: Sequence[ResolvedStream]) -> None:
        uids = [stream.uid for stream in state.electrodes]
        for uid in self._feeds.keys() - set(uids):
            self._feeds.pop(uid).close()
        offered = {found.header.uid: found for found in seen if found.header.is_signal}
        restarted = {status.uid: status.current_uid for status in state.streams}
        for uid in uids:
            if not (found := offered.get(restarted.get(uid) or uid)):
                continue
            if not (feed := self._feeds.get(uid)):
                self._feeds[uid] = SignalListener(found, KEEP)
            elif found.header.uid != feed.found.header.uid:
                feed.found = found

    def _follow_plan(self, state: SessionState, seen: Sequence[ResolvedStream]) -> None:
        playing = state.stage in ("running", "paused")
        # Not earlier: a session that waits for LabRecorder would take this listener for it.
        if not self.markers and (state.file or playing):
            own = [found for found in seen if found.header.source_id == state.marker_source_id]
            self.markers = MarkerListener(own[0]) if own else None
        if not self.tracker and playing:
            # A resumed session plays the protocol that was recorded, whatever the file says now.
            for parts in find_sessions([Path(state.file)] if state.file else []):
                self.protocol = parts[0].header.protocol
            with suppress(ParadigmError):
                self.tracker = self.protocol and PlanTracker(self.protocol, state)
        if tracker := self.tracker:
            for received in self.markers.since(tracker.received) if self.markers else ():
                tracker.add_marker(received)
            if state.showing:
                tracker.begin(state.showing.step, state.showing.onset)

    def _update_caps(self, state: SessionState) -> None:
        caps = []
        for stream in state.electrodes:
            if (feed := self._feeds.get(stream.uid)) and feed.rate and len(feed.buffer):
                cap = next((cap for cap in self.caps if cap.fits(feed, stream)), None)
                caps.append(cap or Cap(feed, stream))
                caps[-1].state = stream
        self.caps = tuple(sorted(caps, key=lambda cap: cap.electrodes[0].kind == "emg"))
