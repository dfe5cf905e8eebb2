"""The live sample buffer, and the thread that fills it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unspoken.recorder import RecorderError
from unspoken.recorder.lsl.buffer import StreamBuffer
from unspoken.recorder.lsl.discovery import StreamResolver
from unspoken.recorder.lsl.listener import SignalListener

from support.amplifier import Amplifier
from support.cli import wait_until


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 40), st.lists(st.integers(0, 90), max_size=25), st.integers(0, 300))
def test_the_buffer_holds_the_last_samples_and_never_changes_what_it_gave(capacity, sizes, index):
    buffer, total, given_out = StreamBuffer(capacity, 1.0), 0, []
    for size in sizes:
        numbers = np.arange(total, total + size)
        buffer.add(numbers / 10, np.c_[numbers, -numbers].astype("i2"))
        total += size
        held = np.arange(max(0, total - capacity), total)
        assert (len(buffer), buffer.count) == (len(held), total)
        given_out += [(held, *buffer.read()), (held[-3:], *buffer.read(3))]
        first, *samples = buffer.since(index)
        given_out.append((held[held >= index], *samples))
        assert first == total - len(samples[0])
    for expected, times, values in given_out:
        assert times.tolist() == (expected / 10).tolist()
        assert values.tolist() == np.c_[expected, -expected].tolist()
        assert not len(values) or values.dtype == "i2"


def test_a_listener_keeps_an_unbroken_signal_and_tells_of_a_source_that_has_closed():
    with Amplifier(clock_shift=-0.3) as amp:
        (found,) = StreamResolver().find_exactly([amp.name], 30)
        listener = SignalListener(found, 0.5)
        listener.require_connection()
        wait_until(lambda: listener.buffer.count > 200 and listener.delay)
        listener.close()
    times, values = listener.latest(2.0)
    assert listener.header.channels[1].label == "C3"
    assert np.diff(values[:, 0]).tolist() == [1] * 124
    assert np.median(np.diff(times)) == pytest.approx(1 / 250, rel=0.1)
    assert 0.3 <= listener.delay < 0.4

    late = SignalListener(found, 0.5)
    with pytest.raises(RecorderError, match="does not answer"):
        late.require_connection()
    late.close()
