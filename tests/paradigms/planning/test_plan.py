import csv
import io
from collections import Counter

from hypothesis import assume, given
from hypothesis import strategies as st

from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.markers import Marker
from unspoken.paradigms.presentation.marker_sender import phase_marker
from unspoken.paradigms.schema.protocol import Protocol

from support.cli import unspoken
from support.protocols import SHORT, write_protocol

seeds = st.integers(0, 2**32 - 1)
words = st.text(min_size=1, max_size=8).map(str.strip).filter(bool)


def protocol_of(items, **order):
    trial = [{"phase": "cue", "for": "1 s"}, {"phase": "rest", "for": "2 s"}]
    return Protocol.model_validate({"name": "t", "items": items, "order": order, "trial": trial})


@given(
    items=st.lists(words, min_size=1, max_size=5, unique=True),
    repeat=st.integers(1, 12),
    runs=st.integers(1, 3),
    blocks=st.integers(1, 4),
    seed=seeds,
)
def test_every_plan_is_complete_balanced_and_repeatable(items, repeat, runs, blocks, seed):
    assume(runs * blocks <= len(items) * repeat)
    protocol = protocol_of(items, repeat=repeat, runs=runs, blocks=blocks)
    plan = make_plan(protocol, seed)
    assert plan.phases == make_plan(protocol, seed).phases
    cues = [phase for phase in plan.phases if phase.name == "cue"]
    assert [cue.trial for cue in cues] == list(range(1, len(items) * repeat + 1))
    assert Counter(cue.label for cue in cues) == dict.fromkeys(items, repeat)
    per_block = Counter((cue.run, cue.block, cue.label) for cue in cues)
    assert len({key[:2] for key in per_block}) == runs * blocks
    assert max(per_block.values()) - min(per_block.values()) <= 1
    assert plan.duration == 3 * len(cues)


@given(word=words)
def test_a_marker_gives_back_any_label(word):
    marker = Marker.parse(phase_marker(make_plan(protocol_of([word])).phases[0]).text(7))
    assert (marker.name, marker.label, marker.fields["word"]) == ("cue", word, word)
    assert (marker.number("trial"), marker.number("n")) == (1, 7)


def test_the_seed_orders_the_trials():
    protocol = load_protocol("words").protocol
    orders = {tuple(p.label for p in make_plan(protocol, seed).phases) for seed in range(5)}
    assert len(orders) == 5


def test_plan_prints_a_row_per_phase():
    rows = list(csv.DictReader(io.StringIO(unspoken("plan", "words").out), delimiter="\t"))
    assert {"run", "block", "trial", "phase", "label", "condition", "duration"} <= set(rows[0])
    assert (rows[0]["phase"], rows[0]["trial"]) == ("instructions", "")
    first = [(row["phase"], row["duration"]) for row in rows if row["trial"] == "1"]
    assert first == [("fixation", "3"), ("imagine", "3"), ("rest", "3")]
    imagined = Counter((row["label"], row["class"]) for row in rows if row["phase"] == "imagine")
    classes = {"sí": "adverb", "no": "adverb", "agua": "noun", "comida": "noun"}
    assert imagined == dict.fromkeys(classes.items(), 40)


def test_plan_escapes_formulas_and_keeps_numbers(tmp_path):
    path = write_protocol(tmp_path, SHORT.replace("[sí, no]", "[-A1, +cmd, =B2, -1]"))
    rows = list(csv.DictReader(io.StringIO(unspoken("plan", path).out), delimiter="\t"))
    for column in ("label", "word"):
        assert {row[column] for row in rows} == {"'-A1", "'+cmd", "'=B2", "-1"}
