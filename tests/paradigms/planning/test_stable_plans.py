"""A protocol keeps its plan under each seed. The digests come from the first release."""

import hashlib
import json
from pathlib import Path

import pytest

from unspoken.paradigms import load_protocol, make_plan

DIGESTS = json.loads(Path(__file__).with_name("plan_digests.json").read_text(encoding="utf-8"))
FIELDS = (
    "step name duration show section run block trial label condition item repetition until "
    "listen extend correct code series place"
).split()
MADE_UP = """\
name: made-up
items:
  - {word: a, key: f, number: 1}
  - {word: b, key: j, number: 2}
  - {word: c, key: f, number: 3}
  - {word: a, key: j, number: 4}
order: {ORDER}
start: {phase: hello, show: {text: "$trials trials"}, until: space}
before_run: {phase: run, for: [1 s, 2 s, 3 s]}
before_block: {phase: block, show: {text: $block of $blocks}, for: 1 s to 2 s}
trial:
  - {phase: cue, show: {text: $word $trial}, for: 0.5 s to 1 s, code: $number}
  - {phase: beep, play: 440 Hz, repeat: 2, for: 1 s to 2 s, condition: covert}
  - {phase: ask, until: [f, j], correct: $key, label: asked}
between_blocks: {phase: pause, for: 1 s, extend: space}
after_run: {phase: idle, for: 5 s, label: rest}
between_runs: {phase: break, listen: f, for: 1 s to 9 s}
end: {phase: bye, for: 1 s}
"""


def digest(name, folder):
    """``name`` is a shipped protocol, or the ``order`` of the made-up one."""
    if ":" in name:
        (folder / "made-up.yaml").write_text(MADE_UP.replace("ORDER", name), encoding="utf-8")
        name = folder / "made-up.yaml"
    protocol, rows = load_protocol(name).protocol, []
    for seed, subject in ((0, ""), (1, "02"), (2**32 - 1, "anna")):
        for phase in make_plan(protocol, seed, subject=subject).phases:
            rows.append([*(getattr(phase, field) for field in FIELDS), str(phase.play)])
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", DIGESTS)
def test_a_protocol_keeps_its_plan(tmp_path, name):
    assert digest(name, tmp_path) == DIGESTS[name]
