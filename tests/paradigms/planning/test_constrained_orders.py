from collections import Counter
from itertools import groupby, permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unspoken.paradigms import ProtocolError, make_plan
from unspoken.paradigms.schema.protocol import Protocol

from support.protocols import plan_of

seeds = st.integers(0, 2**32 - 1)


def trials_of(items, seed=0, **order):
    tree = {"name": "t", "items": items, "order": order, "trial": {"phase": "p", "for": 1}}
    return make_plan(Protocol.model_validate(tree), seed).phases


def weighted(counts):
    return [{"word": word, "n": str(count)} for word, count in counts.items()]


def keeps(labels, limits):
    return all(len(list(same)) <= limits.get(label, 1e9) for label, same in groupby(labels))


@settings(max_examples=300)
@given(
    counts=st.dictionaries(st.sampled_from("abc"), st.integers(1, 4), min_size=2),
    limits=st.lists(st.integers(1, 3), min_size=1, max_size=3),
    lead=st.integers(0, 2),
    seed=seeds,
)
def test_an_order_is_built_whenever_any_permutation_keeps_the_limits(counts, limits, lead, seed):
    counts = {label: min(count, 7 // len(counts) + 1) for label, count in counts.items()}
    limits, first = dict(zip(counts, limits, strict=False)), next(iter(counts))
    start = [first] * min(lead, counts[first] - 1)
    rest = list((Counter(counts) - Counter(start)).elements())[:7]
    counts = Counter(start + rest)
    limits = {label: limit for label, limit in limits.items() if label in counts}
    order = {"repeat": "$n", "max_in_a_row": limits, "lead_in": start}
    if not any(keeps([*start, *one], limits) for one in set(permutations(rest))):
        with pytest.raises(ProtocolError, match=r"too few other trials|the lead-in has more"):
            trials_of(weighted(counts), seed, **order)
        return
    labels = [trial.label for trial in trials_of(weighted(counts), seed, **order)]
    assert (Counter(labels), labels[: len(start)]) == (counts, start)
    assert keeps(labels, limits)


@given(common=st.integers(12, 60), blocks=st.integers(1, 6), limit=st.integers(1, 2), seed=seeds)
def test_the_tightest_limit_holds_across_blocks(common, blocks, limit, seed):
    counts = {"s": common, "d": common * limit - blocks * limit}
    trials = trials_of(
        weighted(counts), seed, repeat="$n", blocks=blocks, max_in_a_row={"d": limit}
    )
    assert Counter(trial.label for trial in trials) == counts
    assert keeps([trial.label for trial in trials], {"d": limit})
    per_block = Counter(trial.block for trial in trials if trial.label == "d").values()
    assert max(per_block) - min(per_block) <= 1


def test_half_deviants_alternate_through_all_blocks():
    trials = trials_of(["s", "d"], 3, repeat=500, blocks=10, max_in_a_row={"d": 1})
    assert keeps([trial.label for trial in trials], {"d": 1})


def test_a_limited_label_is_as_likely_early_as_late():
    order = {"repeat": {"s": 140, "d": 60}, "max_in_a_row": {"d": 1}}
    deviant = [[t.label == "d" for t in trials_of(["s", "d"], seed, **order)] for seed in range(60)]
    assert np.reshape(deviant, (60, 4, 50)).mean((0, 2)) == pytest.approx(0.3, abs=0.02)


@given(seed=seeds, blocks=st.integers(1, 7))
def test_blocks_are_balanced_by_a_field_and_the_seed_picks_their_items(seed, blocks):
    items = [{"word": f"w{n}", "kind": "xyz"[n % 3], "size": "ab"[n % 2]} for n in range(84)]
    trials = trials_of(items, seed, blocks=blocks, balance=["kind", "size"])
    assert len({trial.label for trial in trials}) == len(trials) == 84
    cells = Counter((t.block, t.item["kind"], t.item["size"]) for t in trials)
    assert len(cells) == 6 * blocks
    assert max(cells.values()) - min(cells.values()) <= 1
    others = trials_of(items, seed + 1, blocks=blocks, balance=["kind", "size"])
    same = {t.label for t in trials if t.block == 1} == {t.label for t in others if t.block == 1}
    assert same == (blocks == 1)


@given(seeds)
def test_each_weighted_item_comes_equally_in_each_condition(seed):
    counts = {f"w{n}": 2 * (n % 3 + 1) for n in range(12)}
    trials = trials_of(weighted(counts), seed, repeat="$n", blocks=["x", "x", "y", "y"])
    found = Counter((trial.label, trial.condition) for trial in trials)
    assert found == {(word, c): count // 2 for word, count in counts.items() for c in "xy"}


def test_a_limit_can_name_a_field_or_its_values():
    items = [{"word": f"w{n}", "kind": "filler" if n % 3 else "target"} for n in range(60)]
    for limit, expected in (({"target": 1}, {"target": 1}), ({"kind": 2}, {"filler": 2})):
        assert keeps([t.item["kind"] for t in trials_of(items, max_in_a_row=limit)], expected)


def test_weights_without_shuffling_go_round_the_list():
    trials = trials_of(weighted({"a": 3, "b": 0, "c": 1}), repeat="$n", shuffle=False)
    assert "".join(trial.label for trial in trials) == "acaa"


def test_a_seed_of_its_own_gives_one_order_on_all_days(tmp_path):
    text = "name: t\nitems: [a, b, c, d, e, f]\norder: {runs: 3, seed: $subject}\n"
    text += "trial: {phase: p, for: 1}"
    days = [plan_of(tmp_path, text, 100 + run, subject="02", runs=[run]) for run in (1, 2, 3)]
    labels = [phase.label for plan in days for phase in plan.phases]
    assert sorted(labels) == list("abcdef")
    assert labels != [phase.label for phase in plan_of(tmp_path, text, subject="03").phases]


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("repeat: $m", "no field 'm'"),
        ("repeat: $word", "'standard' must be a whole number"),
        ("repeat: $n, max_in_a_row: {standard: 1}", "between those of 'standard'"),
        ("repeat: $n, max_in_a_row: {devaint: 1}", "Did you mean 'deviant'"),
        ("repeat: $n, lead_in: {standard: 9}", "takes 9 trials of 'standard', but there are 8"),
        ("repeat: {standard: 3, devaint: 1}", "Did you mean 'deviant'"),
        ("repeat: $n, lead_in: {standard: 5}, max_in_a_row: 4", "the lead-in has more"),
        ("repeat: $n, balance: wrod", "Did you mean 'word'"),
        ("repeat: $n, lead_in: [standard], shuffle: false", "needs shuffled"),
        ("practice: {trials: 2, until: 80%}", "'correct' answer to count"),
    ],
)
def test_an_order_that_cannot_be_built_is_refused_on_loading(tmp_path, order, message):
    text = "name: t\nitems: [{word: standard, n: 8}, {word: deviant, n: 2}]\n"
    with pytest.raises(ProtocolError, match=rf"study\.yaml:\d: .*{message}"):
        plan_of(tmp_path, text + f"order: {{{order}}}\ntrial: {{phase: p, for: 1}}")
