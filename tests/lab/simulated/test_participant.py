"""What the simulated participant presses and says."""

import numpy as np

from unspoken.lab.simulated.offline import simulate
from unspoken.paradigms import load_protocol
from unspoken.recorder.xdf import read_xdf

from support.control import events_of, markers_of
from support.protocols import write_protocol


def played(folder, text, **behaviour):
    text += "\n        streams: [{rate: 100 Hz, channels: [C3, C4]}]"
    source = load_protocol(write_protocol(folder, text))
    return folder / "a.xdf", simulate(source, folder / "a.xdf", seed=0, **behaviour)


def test_late_answers_withheld_answers_typed_answers_and_redos(tmp_path):
    text = """
        name: answers
        items: [{word: sí, key: f}, {word: no, key: none}]
        order: {repeat: 40}
        trial:
          - {phase: target, for: 0.2 s, listen: f, correct: $key, within: 1.5 s}
          - {phase: blank, for: 1.5 s, redo: r}
          - {phase: recall, show: typed, correct: $word}"""
    path, _ = played(tmp_path, text)
    words = {m.fields["trial"]: m.label for m in markers_of(path) if m.name == "target"}
    keys = events_of(path, "key")
    pressed = {key["trial"] for key in keys if key["key"] == "f"}
    assert {words[trial] for trial in pressed} >= {"sí"}
    assert np.mean([(trial in pressed) == (word == "sí") for trial, word in words.items()]) > 0.85
    assert min(float(key["rt"]) for key in keys if key["key"] == "f") > 0.2
    typed = [key["key"] == words[key["trial"]] for key in keys if key["key"] in ("sí", "no", "?")]
    assert len(typed) == 80
    assert 0.8 < np.mean(typed) < 1
    assert 0 < len(events_of(path, "repeat")) < 12


def test_the_voice_sounds_in_overt_phases_and_ends_them(tmp_path):
    text = """
        name: spoken
        record: voice
        items: [left, right]
        order: {repeat: 4, blocks: [overt, covert]}
        trial:
          - {phase: say, for: 1.5 s, until: voice}
          - {phase: rest, for: 1 s}"""
    path, _ = played(tmp_path, text)
    markers, _, audio = read_xdf(path).streams
    phases = [(t, m) for t, m in zip(markers.stamps, markers_of(path), strict=True) if not m.kind]
    sound = np.abs(audio.read()[:, 0].astype(float))
    for (onset, marker), (end, _) in zip(phases[::2], phases[1::2], strict=True):
        loud = sound[(audio.stamps > onset) & (audio.stamps < onset + 1.2)].max() > 1000
        assert loud == (end - onset < 1) == (marker.fields["condition"] == "overt")
