"""One code that was sent is one event, whatever else the line does."""

import numpy as np
import pytest

from unspoken.recorder.triggers import decode_triggers

from support.formats import ONSETS, RATE, code_line

SAMPLES = (ONSETS * RATE).tolist()


def events(line, **options):
    return [(t.sample, t.code) for t in decode_triggers(line, RATE, **options).triggers]


def expected(yes="1", no="2"):
    return list(zip(SAMPLES, [yes, no] * 6, strict=True))


LINES = {
    "one sample": code_line(samples=1),
    "held for most of the time": code_line(samples=2 * RATE),
    "held until the next": code_line(samples=3 * RATE),
    "rests at 255": code_line(rest=255),
    "rests at 255, and is held": code_line(rest=255, samples=2 * RATE),
    "rests at -1": code_line(rest=-1),
    "status bits that stay": code_line() + 0xFF00 + 2**20,
    "scaled by a file": code_line() * 0.99998 + 1e-5,
}


@pytest.mark.parametrize("name", LINES)
def test_each_code_is_one_event(name):
    assert events(LINES[name]) == expected()


def test_bits_that_settle_a_sample_apart():
    line = code_line(samples=8, no=7)
    line[SAMPLES[1]], line[SAMPLES[3] : SAMPLES[3] + 2], line[SAMPLES[5] + 7] = 1, (1, 3), 6
    assert events(line) == expected(no="7")


def test_two_codes_of_one_sample_each_are_both_kept():
    line = np.zeros(500)
    line[100:102] = 1, 3
    assert events(line) == [(100, "1"), (101, "3")]


@pytest.mark.parametrize("button", [64, 256, 1 << 16])
def test_a_button_during_a_code_neither_changes_nor_repeats_it(button):
    line = code_line(samples=RATE)
    line[SAMPLES[0] + 50 : SAMPLES[0] + 80] += button
    line[SAMPLES[1] + 150 : SAMPLES[2] + 20] += button
    presses = [(SAMPLES[0] + 50, str(button)), (SAMPLES[1] + 150, str(button))]
    assert events(line) == sorted(expected() + presses)
    assert events(line, mask=0x0F) == expected()


def test_codes_of_sixteen_bits_stay_whole():
    assert events(code_line(samples=3 * RATE, yes=301, no=302)) == expected("301", "302")


def test_a_bouncing_contact_is_one_press():
    line = code_line(samples=40)
    line[[SAMPLES[0] + 1, SAMPLES[0] + 3, SAMPLES[1] + 38]] = 0
    assert events(line) == expected()


def test_an_analog_line_has_events_only_when_asked():
    noise = np.random.default_rng(0).normal(0, 10, len(code_line()))
    pulses = 900 + noise + 3000 * (code_line(samples=20) > 0)
    assert events(np.round(pulses)) == events(np.arange(len(noise)) % 256) == []
    assert events(pulses, threshold=True) == expected(no="1")
    assert events(noise, threshold=True) == []
