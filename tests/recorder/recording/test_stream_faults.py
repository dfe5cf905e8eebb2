"""Field faults of the streams and the disk, on real LSL streams."""

import errno
import os
import socket
import threading
import time

import numpy as np
import psutil
import pytest

from unspoken.recorder import RecorderError, lsl, read_xdf
from unspoken.recorder.lsl.discovery import StreamQuery, StreamResolver
from unspoken.recorder.lsl.inlet import Inlet
from unspoken.recorder.recording import disk_queue, health
from unspoken.recorder.recording.recorder import Recorder
from unspoken.recorder.xdf import StreamHeader, XdfWriter
from unspoken.recorder.xdf.header import parse_xml

from support.amplifier import Amplifier, counter, jumps
from support.cli import unspoken, wait_until
from support.sessions import side_by_side
from support.xdf import by_pyxdf


@pytest.fixture(scope="module")
def resolver():
    return StreamResolver()


def record(path, resolver, *names, **options):
    recording = Recorder(path, resolver.find_exactly(names, 30), resolver, **options)
    wait_until(lambda: all(s.written for s in recording.status().streams if s.rate))
    return recording


def causes(recording):
    return [alarm.cause for alarm in health.alarms(recording.status())]


def test_stop_waits_for_a_source_that_sends_two_second_chunks(tmp_path, resolver):
    with Amplifier(packet=2.0) as amp:
        recording = record(tmp_path / "a.xdf", resolver, amp.name)
        time.sleep(1.6)
        assert causes(recording) == []
        stopped = lsl.local_clock()
        recording.stop(stopped + 0.5)
    (stream,) = read_xdf(tmp_path / "a.xdf").streams
    assert stream.stamps[-1] >= stopped + 0.5
    assert jumps(stream) == []


def test_an_outlet_that_closes_leaves_its_last_marker_and_no_phantom(tmp_path, resolver):
    def scenario(name, source_id):
        outlet = lsl.open_outlet(StreamHeader(name, "Markers", 1, 0, "string", source_id))
        recording = record(tmp_path / f"{name}.xdf", resolver, name)
        for text in ("one", "two", "last"):
            outlet.push_sample([text])
        time.sleep(0.02)
        del outlet
        time.sleep(1)
        assert causes(recording) == []
        recording.stop()
        stream = by_pyxdf(tmp_path / f"{name}.xdf")[name]
        assert stream["time_series"] == [["one"], ["two"], ["last"]]

    side_by_side(scenario, [("r3-named", "some-id"), ("r3-nameless", "")])


def test_twins_are_an_error_that_lists_them_and_an_apostrophe_works(tmp_path):
    with Amplifier("Bob's amp") as first, Amplifier("Bob's amp") as second:
        error = unspoken("record", tmp_path / "a.xdf", "--stream", "Bob's amp", ok=False).err
        assert all(text in error for text in (first.source_id, second.source_id, "host "))
        assert not list(tmp_path.iterdir())
        second.off()
        unspoken("record", tmp_path / "a.xdf", "--stream", "Bob's amp", "--duration", 0.2)
    (stream,) = read_xdf(tmp_path / "a.xdf").streams
    assert stream.header.source_id == first.source_id
    assert len(stream) > 40


def test_an_amplifier_that_comes_back_goes_on_in_the_same_stream(tmp_path, resolver):
    def scenario(name, before, after):
        path = tmp_path / f"{name}.xdf"
        with Amplifier(name, source_id=before) as amp:
            recording = record(path, resolver, name)
            time.sleep(1)
            amp.off()
            last = amp.pushed - 1
            wait_until(lambda: causes(recording) == ["silent"])
            assert recording.status().streams[0].silent_for < 2
            amp.source_id = after
            amp.on(first_sample_when_heard=True)
            wait_until(lambda: not causes(recording))
            time.sleep(1)
            assert recording.stop().streams[0].returns == 1
        file = read_xdf(path)
        (stream,) = file.streams
        assert file.problems == []
        assert jumps(stream) == []
        (gap,) = np.flatnonzero(np.diff(stream.stamps) > 1)
        assert counter(stream)[gap] == last
        assert stream.offsets[-1, 0] > stream.stamps[gap + 1]

    cases = [
        ("r7's same", "a", "a"),
        ("r7-other", "b", "c"),
        ("r7-none", "", ""),
        ("r7-lost", "d", ""),
    ]
    side_by_side(scenario, cases)


def test_a_restart_before_the_clock_was_measured_is_noticed_too(resolver):
    with Amplifier() as amp:
        source = Inlet(*resolver.find_exactly([amp.name], 30))
        amp.off()
        last, taken = amp.pushed - 1, []
        taken += [values[-1, 0] for _, values in source.pull(0.05)]
        amp.labels = ("Counter", "C4", "C3", "Cz", "Pz")
        amp.on()
        wait_until(lambda: taken.extend(v[-1, 0] for _, v in source.pull(0.05)) or source.lost)
        source.close()
    assert max(taken, default=last) <= last, "none of the swapped channels' samples may be taken"


def test_neither_a_twin_nor_a_changed_amplifier_is_taken_for_the_lost_one(tmp_path, resolver):
    def twin():
        with Amplifier("twins") as ours, Amplifier("twins"):
            resolver.find_exactly([ours.source_id], 30)
            recording = record(tmp_path / "twin.xdf", resolver, ours.source_id)
            time.sleep(1.5)
            ours.off()
            time.sleep(3.5)
            assert causes(recording) == ["silent"]
            recording.stop()
        (stream,) = read_xdf(tmp_path / "twin.xdf").streams
        assert counter(stream)[-1] == ours.pushed - 1

    def changed(key, value):
        with Amplifier() as amp:
            path = tmp_path / f"{key}.xdf"
            recording = record(path, resolver, amp.name, also=lambda new: new.name == amp.name)
            amp.off()
            setattr(amp, key, value)
            amp.on()
            wait_until(lambda: len(recording.status().streams) == 2)
            (alarm,) = wait_until(lambda: health.alarms(recording.status()))[:1]
            assert "came back with other channels or another rate" in alarm.text
            recording.stop()
        assert [len(stream) > 0 for stream in read_xdf(path).streams] == [True, True]

    swapped = ("Counter", "C4", "C3", "Cz", "Pz")
    cases = [(twin,), (changed, "rate", 260), (changed, "labels", swapped)]
    side_by_side(lambda scenario, *arguments: scenario(*arguments), cases)


def own_socket(amp, kind):
    """This process's end of the amplifier's data link (tcp), or its port for clocks (udp)."""
    key = {"tcp": "v4data_port", "udp": "v4service_port"}[kind]
    port = int(parse_xml(amp.outlet.get_info().as_xml()).findtext(key))
    links = psutil.Process().net_connections(kind)
    (link,) = [c for c in links if (c.raddr if kind == "tcp" else c.laddr)[1:] == (port,)]
    return socket.socket(fileno=os.dup(link.fd))


def deafen(amp):
    """A UDP socket that is connected to itself hears no one else, as behind a firewall."""
    with own_socket(amp, "udp") as port:
        port.connect(("127.0.0.1", port.getsockname()[1]))


@pytest.mark.skipif(os.name == "nt", reason="finds the socket by its file descriptor")
def test_a_broken_connection_to_a_living_source_is_made_again(tmp_path, resolver):
    def scenario(source_id):
        path = tmp_path / f"a{source_id}.xdf"
        with Amplifier(source_id=source_id) as amp:
            recording = record(path, resolver, amp.name)
            with own_socket(amp, "tcp") as link:
                link.shutdown(socket.SHUT_RDWR)
            before = amp.pushed
            wait_until(lambda: recording.status().streams[0].received > before + 100)
            recording.stop()
        (stream,) = read_xdf(path).streams
        assert len(jumps(stream)) <= 1
        assert (np.diff(counter(stream)) > 0).all()

    side_by_side(scenario, [("",), ("some-id",)])


def test_an_amplifier_that_repeats_one_sample_raises_an_alarm(resolver):
    with Amplifier() as amp:
        watching = Recorder(None, resolver.find_exactly([amp.name], 30), resolver)
        wait_until(lambda: watching.status().streams[0].received > 50)
        assert causes(watching) == []
        amp.spoil = lambda values, times: values.fill(7)
        wait_until(lambda: causes(watching) == ["frozen"])
        watching.stop()


class Disk:
    """Lets a test hold up or refuse the writes to each file."""

    def __init__(self, monkeypatch):
        self.stalled, self.full, self.syncs = {}, set(), []
        append, sync = XdfWriter._append, XdfWriter.sync

        def slow_append(writer, *chunk):
            if event := self.stalled.get(writer.path):
                event.wait()
            if writer.path in self.full:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            append(writer, *chunk)

        def counted_sync(writer):
            self.syncs.append(writer.path)
            sync(writer)

        monkeypatch.setattr(XdfWriter, "_append", slow_append)
        monkeypatch.setattr(XdfWriter, "sync", counted_sync)


def test_a_disk_that_stalls_or_fills_loses_nothing_it_can_still_take(
    tmp_path, resolver, monkeypatch
):
    disk = Disk(monkeypatch)

    def stalls(path, recording):
        disk.stalled[path] = threading.Event()
        began, syncs = time.monotonic(), disk.syncs.count(path)
        wait_until(lambda: causes(recording) == ["disk"])
        time.sleep(max(0, began + 5 - time.monotonic()))
        assert disk.syncs.count(path) - syncs >= 3
        disk.stalled[path].set()

    def fills_and_is_cleared(path, recording):
        disk.full.add(path)
        assert "No space left" in wait_until(lambda: health.alarms(recording.status()))[0].text
        time.sleep(1)
        disk.full.remove(path)

    def scenario(fault):
        path = tmp_path / f"{fault.__name__}.xdf"
        with Amplifier(rate=2000) as amp:
            recording = record(path, resolver, amp.name)
            fault(path, recording)
            wait_until(lambda: not causes(recording))
            pushed = amp.pushed
            assert recording.stop().failure is None
        file = read_xdf(path)
        assert (file.problems, jumps(file.streams[0])) == ([], [])
        assert counter(file.streams[0])[-1] >= pushed - 1

    side_by_side(scenario, [(stalls,), (fills_and_is_cleared,)])


def test_the_backlog_in_memory_is_bounded_and_its_overflow_is_told(tmp_path, resolver, monkeypatch):
    disk, path = Disk(monkeypatch), tmp_path / "a.xdf"
    monkeypatch.setattr(disk_queue, "MAX_BACKLOG", 20_000)
    with Amplifier(rate=2000) as amp:
        recording = record(path, resolver, amp.name)
        disk.full.add(path)
        wait_until(lambda: recording.status().discarded)
        assert "Samples are being lost" in health.alarms(recording.status())[0].text
        disk.full.clear()
        assert "could not be written" in recording.stop().failure
    assert read_xdf(path).problems == []


@pytest.mark.skipif(os.name == "nt", reason="finds the socket by its file descriptor")
def test_unanswered_clock_queries_give_a_warning_and_no_offset(tmp_path, resolver, monkeypatch):
    monkeypatch.setattr(health, "CLOCK_SILENCE", 2.5)
    monkeypatch.setattr("unspoken.recorder.recording.capture.OFFSET_EVERY", 0.1)

    def scenario(answers_at_first):
        path = tmp_path / f"{answers_at_first}.xdf"
        with Amplifier() as amp:
            found = resolver.find_exactly([amp.name], 30)
            if not answers_at_first:
                deafen(amp)
            recording = Recorder(path, found, resolver)
            if answers_at_first:
                wait_until(lambda: recording.status().streams[0].clock_silent_for > 0.3)
                wait_until(lambda: recording.status().streams[0].clock_silent_for < 0.3)
                deafen(amp)
            cut_at = lsl.local_clock()
            (alarm,) = wait_until(lambda: health.alarms(recording.status()))
            assert (alarm.cause, alarm.serious) == ("clock", False)
            recording.stop()
        (stream,) = read_xdf(path).streams
        assert jumps(stream) == []
        assert stream.stamps[-1] > cut_at + 2
        assert bool(len(stream.offsets)) == answers_at_first
        assert (stream.offsets[:, 0] < cut_at + 1).all()

    side_by_side(scenario, [(True,), (False,)])


def test_a_stream_that_has_closed_is_refused_and_no_file_is_made(tmp_path, resolver):
    with Amplifier() as amp:
        found = resolver.find([StreamQuery(amp.name)], 30)
    with pytest.raises(RecorderError, match="was seen but does not answer"):
        Recorder(tmp_path / "a.xdf", found, resolver)
    assert not list(tmp_path.iterdir())
