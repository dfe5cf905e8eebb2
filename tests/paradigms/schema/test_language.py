import sys
from collections import Counter
from itertools import groupby, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from unspoken.paradigms import ProtocolError, load_protocol, make_plan
from unspoken.paradigms.planning.ordering import latin_row
from unspoken.paradigms.planning.spacing import Limits
from unspoken.paradigms.scenes import registry
from unspoken.paradigms.schema.protocol import Protocol

from support.cli import unspoken
from support.frames import expected_frame
from support.protocols import SHORT, plan_of, write_protocol

CSV = "word,class\nsí,adverb\nno,adverb\n010,number\n"


def labels(plan):
    return [phases[0].label for phases in plan.trials.values()]


@given(
    words=st.text("abc", min_size=2, max_size=6),
    repeat=st.integers(3, 15),
    blocks=st.integers(1, 6),
    limit=st.integers(1, 3),
    seed=st.integers(0, 10**6),
)
def test_a_limit_on_repeats_holds_whenever_it_can(words, repeat, blocks, limit, seed):
    counts = Counter(words * repeat)
    if Limits("word", {}, limit).crowded(counts):
        most = max(counts.values())
        assert most > limit * (counts.total() - most + 1)
        return
    order = {"repeat": repeat, "blocks": blocks, "max_in_a_row": limit}
    tree = {"name": "a", "items": list(words), "order": order, "trial": {"phase": "a", "for": 1}}
    found = labels(make_plan(Protocol.model_validate(tree), seed))
    assert Counter(found) == counts
    assert max(len(list(same)) for _, same in groupby(found)) <= limit


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_counterbalancing_puts_each_value_after_each_other_equally_often(size):
    rows = [latin_row(range(size), number) for number in range(2 * size)]
    assert rows[0] == list(range(size))
    assert set(Counter(pair for row in rows for pair in pairwise(row)).values()) == {2}
    assert set(Counter(cell for row in rows for cell in enumerate(row)).values()) == {2}


def test_subjects_get_the_conditions_in_turn(tmp_path):
    text = SHORT.replace("repeat: 2", "repeat: 4, runs: [x, y, x, y], counterbalance: runs")
    for subject, expected in (("01", "xyxy"), ("02", "yxyx"), ("13", "xyxy")):
        plan = plan_of(tmp_path, text, subject=subject)
        assert "".join({phase.run: phase.condition for phase in plan.phases}.values()) == expected


def test_jitter_is_seeded_and_within_its_range(tmp_path):
    text = SHORT.replace("0.3 s", "500 to 900 ms", 1).replace("repeat: 2", "repeat: 100")
    drawn = [phases[0].duration for phases in plan_of(tmp_path, text).trials.values()]
    assert 0.5 <= min(drawn) < 0.52 < 0.88 < max(drawn) <= 0.9
    assert drawn == [phases[0].duration for phases in plan_of(tmp_path, text).trials.values()]


def test_practice_is_no_trial(tmp_path):
    plan = plan_of(tmp_path, SHORT.replace("repeat: 2", "repeat: 2, practice: 2"))
    practice = [phase for phase in plan.phases if phase.name == "practice-imagine"]
    assert sorted((phase.label, phase.trial) for phase in practice) == [("no", None), ("sí", None)]
    assert len(plan.trials) == 4


def test_a_file_extends_another_and_changes_a_value(tmp_path):
    write_protocol(tmp_path, SHORT.replace("0.3 s", "$gap") + "values: {gap: 1 s}", "base.yaml")
    plan = plan_of(tmp_path, "extends: base.yaml\nitems: [x]\nvalues: {gap: 2 s}")
    assert [(p.label, p.duration) for p in plan.trials[1]] == [("x", 2), ("x", 0.4), ("x", 2)]


def test_a_mistake_in_the_extended_file_is_placed_there(tmp_path):
    write_protocol(tmp_path, SHORT.replace("0.4 s}", "soon}", 1), "base.yaml")
    with pytest.raises(ProtocolError, match=r"base\.yaml:6: for: 'soon' is not a time"):
        plan_of(tmp_path, "extends: base.yaml")


def test_files_that_extend_each_other_are_refused(tmp_path):
    write_protocol(tmp_path, "extends: study.yaml", "other.yaml")
    with pytest.raises(ProtocolError, match=r"other\.yaml:1: .*circle"):
        plan_of(tmp_path, "extends: other.yaml")


@pytest.mark.parametrize(
    "saved",
    [
        CSV.encode(),
        CSV.replace("word", "WORD").encode(),
        CSV.replace(",", ";").replace("\n", "\r\n").encode("cp1252"),
        ("sep=;\n" + CSV.replace(",", ";").replace("\n", ";;\n") + ";;;\n").encode("utf-8-sig"),
        CSV.replace(",", "\t").encode("utf-16"),
        CSV.replace(",", ', "').replace("\n", '"\n').encode(),
    ],
)
def test_an_item_list_from_any_spreadsheet(tmp_path, saved):
    (tmp_path / "items.csv").write_bytes(saved)
    plan = plan_of(tmp_path, SHORT.replace("[sí, no]", "items.csv"))
    rows = [row.split(",") for row in CSV.split()[1:]]
    assert list(plan.protocol.items) == [{"word": word, "class": kind} for word, kind in rows]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",noun", "row 5, column 'word': 'word' has no value"),
        ("a,b,c", "a cell has no column name"),
    ],
)
def test_a_mistake_in_an_item_list_names_its_row(tmp_path, row, message):
    (tmp_path / "items.csv").write_text(CSV + row, encoding="utf-8")
    with pytest.raises(ProtocolError, match=rf"items\.csv:5: {message}"):
        plan_of(tmp_path, SHORT.replace("[sí, no]", "items.csv"))


def test_all_mistakes_come_at_once(tmp_path):
    slips = {
        "repeat": "repaet",
        "0.3 s": "-2",
        "$word": "$wrod",
        "palm": "plam",
        "  imagine:": "  x:",
    }
    text = SHORT
    for right, wrong in slips.items():
        text = text.replace(right, wrong, 1)
    lines = unspoken("check", write_protocol(tmp_path, text), ok=False).err.splitlines()
    assert [line.split("study.yaml:")[1].split(":")[0] for line in lines] == list("35679")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("repeat: 2", "repeat: 9, blocks: 2, block_size: 4 to 8", "runs × blocks 4 to 4"),
        ("repeat: 2", "repeat: 2, counterbalance: items", "shuffle: false"),
        ("repeat: 2", "runs: 99999999999", "whole number from 1 to"),
        ("for: 0.3 s", "until: spcae", "Did you mean 'space'"),
        ("for: 0.3 s", "until: f, correct: j", "'j' cannot be pressed"),
        ("for: 0.3 s", "for: 1 s, code: 300", "Use 1 to 255"),
        ("for: 0.3 s", "for: 2 s to 1 s", "lower end first"),
        ("show: cross", "show: maze", "the maze has no command 'sí'"),
    ],
)
def test_a_design_that_cannot_be_played_is_refused(tmp_path, old, new, message):
    with pytest.raises(ProtocolError, match=message):
        plan_of(tmp_path, SHORT.replace(old, new, 1))


def test_an_installed_package_adds_a_scene(tmp_path, monkeypatch):
    (tmp_path / "dots.py").write_text(
        "from PIL import Image\nfrom unspoken.paradigms import Placed, Scene\n"
        "class Square(Scene):\n    square: str\n    def draw(self, stage, moment):\n"
        "        red = lambda: Image.new('RGB', (20, 20), self.square)\n"
        "        return [Placed(stage.sprite(self, red))]\n"
    )
    (tmp_path / "dots-1.dist-info").mkdir()
    (tmp_path / "dots-1.dist-info/METADATA").write_text("Name: dots\nVersion: 1\n")
    (tmp_path / "dots-1.dist-info/entry_points.txt").write_text(
        "[unspoken.scenes]\nsquare = dots:Square\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    registry._installed.cache_clear()
    try:
        plan = plan_of(tmp_path, SHORT.replace("show: cross", "show: {square: red}"))
        assert expected_frame(plan, plan.phases[0]).getpixel((320, 180)) == (255, 0, 0)
    finally:
        registry._installed.cache_clear()
        sys.modules.pop("dots", None)


def test_motor_imagery_cues_each_hand_equally_in_every_run():
    plan = make_plan(load_protocol("motor-imagery").protocol, 3)
    cues = [phase for phase in plan.phases if phase.name == "imagine"]
    assert all(cue.show == ({"arrow": cue.label},) for cue in cues)
    assert list(Counter((cue.run, cue.label) for cue in cues).values()) == [20] * 6
    assert max(len(list(same)) for _, same in groupby(labels(plan))) <= 3
