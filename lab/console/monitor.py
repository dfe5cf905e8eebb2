"""Reads a session's signals and markers from LSL, for the console's plots."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ...analysis.io.session import find_sessions
from ...paradigms.errors import ParadigmError
from ...paradigms.loading.protocol_file import load_protocol
from ...paradigms.schema.protocol import Protocol
from ...recorder import lsl
from ...recorder.lsl.discovery import ResolvedStream
from ...recorder.lsl.listener import SignalListener
from ..session.state import SessionState
from .cap import KEEP, Cap
from .markers import MarkerListener
from .muscles import EmgMonitor
from .plan_tracker import PlanTracker

_SNAPSHOT_EVERY = 1.0


class Monitor:
    """One thread calls ``update``. Others may read the attributes at any time."""

    def __init__(self, state: SessionState) -> None:
        self.id = state.id
        self.caps: tuple[Cap, ...] = ()
        self.snapshots = 0
        """Grows whenever the caps have been judged anew."""
        self.markers: MarkerListener | None = None
        self.tracker: PlanTracker | None = None
        self.muscles = EmgMonitor()
        self.protocol: Protocol | None = None
        with suppress(ParadigmError, OSError):  # edited or moved since the session read it
            self.protocol = load_protocol(state.protocol_path).protocol
        self._feeds: dict[str, SignalListener] = {}
        self._caps: dict[SignalListener, Cap | None] = {}
        self._snapshot_due = 0.0

    def update(self, state: SessionState, seen: Sequence[ResolvedStream]) -> None:
        """Catch up with the session and with the streams on LSL."""
        now = lsl.local_clock()
        self._follow_signals(state, seen)
        self._follow_plan(state, seen)
        self._update_caps()
        self.muscles.update(self.caps, self.tracker, now)
        if now > self._snapshot_due:
            for cap in self.caps:
                cap.update_snapshot()
            self._snapshot_due, self.snapshots = now + _SNAPSHOT_EVERY, self.snapshots + 1

    def close(self, wait: float = 0.0) -> None:
        """Leave the streams."""
        for listener in filter(None, [*self._feeds.values(), self.markers]):
            listener.close(wait)

    def _follow_signals(self, state: SessionState, seen: Sequence[ResolvedStream]) -> None:
        for uid in self._feeds.keys() - set(state.signal_uids):
            self._feeds.pop(uid).close()
        offered = {found.header.uid: found for found in seen if found.header.is_signal}
        restarted = {status.uid: status.current_uid for status in state.streams}
        for uid in state.signal_uids:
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
                if parts[0].header.protocol != self.protocol:
                    self.protocol, self._caps = parts[0].header.protocol, {}
            with suppress(ParadigmError):
                self.tracker = self.protocol and PlanTracker(self.protocol, state)
        if tracker := self.tracker:
            for received in self.markers.since(tracker.received) if self.markers else ():
                tracker.add_marker(received)
            if state.showing:
                tracker.begin(state.showing.step, state.showing.onset)

    def _update_caps(self) -> None:
        declared = self.protocol.streams if self.protocol else ()
        self._caps = {feed: self._caps.get(feed) for feed in self._feeds.values()}
        for feed, cap in self._caps.items():
            # An undeclared unit is told from the size of the signal.
            if not cap and feed.connected and len(feed.latest(1.0)[0]) > feed.rate / 4 > 0:
                self._caps[feed] = Cap(feed, declared)
        caps = [cap for cap in self._caps.values() if cap and cap.electrodes]
        self.caps = tuple(sorted(caps, key=lambda cap: cap.electrodes[0].kind == "emg"))
