"""Whether a new stream is the amplifier, restarted."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from unspoken.recorder.lsl.discovery import StreamResolver
from unspoken.recorder.lsl.inlet import Inlet
from unspoken.recorder.lsl.restart import RestartFinder, continues, restart_of
from unspoken.recorder.recording.recorder import Recorder
from unspoken.recorder.xdf import Channel, StreamHeader
from unspoken.recorder.xdf.header import describe

from support.amplifier import Amplifier
from support.cli import wait_until

CHANNELS = [Channel("C3"), Channel("C4")]
OLD = StreamHeader("amp", "EEG", 2, 250, "float32", "serial", "lab-pc", "1", describe(CHANNELS))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, True),
        ({"source_id": "random each time"}, True),
        ({"hostname": "spare-pc"}, True),
        ({"desc": describe(CHANNELS, battery=80)}, True),
        ({"source_id": "other", "hostname": "next-room"}, False),
        ({"name": "amp 2"}, False),
        ({"rate": 500}, False),
        ({"format": "int16"}, False),
        ({"desc": describe(CHANNELS[::-1])}, False),
    ],
)
def test_a_restart_has_the_same_source_and_the_same_samples(change, expected):
    assert continues(OLD, replace(OLD, uid="2", **change)) == expected


def test_of_two_that_fit_only_the_source_id_decides():
    same, a, b = (SimpleNamespace(header=replace(OLD, source_id=i)) for i in ("serial", "a", "b"))
    assert restart_of(OLD, [a, same]) is same
    assert restart_of(OLD, [a, b]) is None


def test_the_recorder_and_a_single_inlet_both_take_the_restart_and_not_the_twin():
    resolver = StreamResolver()
    with Amplifier() as amp, Amplifier(amp.name) as twin:
        found, _ = resolver.find_exactly([amp.source_id, twin.source_id], 30)
        recorder, finder = Recorder(None, [found], resolver), RestartFinder(resolver)
        state = SimpleNamespace(inlet=Inlet(found))
        wait_until(lambda: recorder.status().streams[0].received > 5 * amp.rate)
        amp.off()
        amp.source_id += "-new"
        amp.on()
        (restarted,) = resolver.find_exactly([amp.source_id], 30)

        def followed():
            state.inlet = finder.follow(state.inlet)
            uids = {state.inlet.header.uid, recorder.status().streams[0].current_uid}
            return found.header.uid not in uids and uids

        assert wait_until(followed) == {restarted.header.uid}
        recorder.stop()
