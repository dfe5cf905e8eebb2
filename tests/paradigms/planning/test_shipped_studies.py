from collections import Counter
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unspoken.analysis import make_epochs
from unspoken.lab.simulated.offline import simulate
from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.displays.stills import Stills
from unspoken.paradigms.scenes import Moment, build_scene
from unspoken.paradigms.scenes.maze.level import COMMANDS, MOVES, lay_out

from support.frames import expected_frame, mismatch
from support.protocols import write_protocol

CLOCK, MAZE = load_protocol("clock").protocol, load_protocol("maze").protocol
seeds = st.integers(0, 2**32 - 1)


def blocks(plan):
    firsts = [phases[0] for phases in plan.trials.values()]
    return {key: list(own) for key, own in groupby(firsts, lambda phase: (phase.run, phase.block))}


@settings(max_examples=30)
@given(seeds)
def test_clock_has_eighty_trials_of_each_action_in_blocks_of_four_to_eight(seed):
    plan = make_plan(CLOCK, seed)
    found = blocks(plan)
    assert Counter(run for run, _ in found) == dict.fromkeys(range(1, 6), 14)
    assert all(4 <= len(own) <= 8 and len({p.label for p in own}) == 1 for own in found.values())
    actions = Counter(phase.label for own in found.values() for phase in own)
    assert actions == dict.fromkeys(["go", "stop", "Viborg", "right arm", "left arm"], 80)
    shapes = {tuple((p.condition, p.duration) for p in own) for own in plan.trials.values()}
    assert shapes == {(("covert", 6), ("overt", 6))}
    rests = [p.duration for p in plan.phases if p.name in ("idle", "break")]
    assert rests == [30, 30, 480] * 4 + [30, 30]


def test_the_cued_clock_draws_one_turn_or_two():
    plan = make_plan(load_protocol("clock-cued").protocol)
    assert {(own[1].duration, own[1].extend) for own in plan.trials.values()} == {(6, ()), (12, ())}


def test_the_hand_turns_once_in_six_seconds_and_the_caption_says_what_is_due(tmp_path):
    plan = make_plan(CLOCK)
    (covert, overt), (following, _) = plan.trials[1], plan.trials[2]
    for elapsed, (x, y) in {0: (0, -1), 1.5: (1, 0), 3: (0, 1), 4.5: (-1, 0), 6: (0, -1)}.items():
        frame = expected_frame(plan, covert, (1280, 720), elapsed)
        red, _, blue = frame.getpixel((640 + 70 * x, 360 + 70 * y))
        assert red > 200 > 100 > blue
    clock = build_scene(covert.show[0])

    def captions(phase, upcoming, times, extended=False):
        return [clock._caption(Moment(phase, t, extended, upcoming), t / 6) for t in times]

    assert captions(covert, overt, [0, 2, 3]) == ["in your mind", "in your mind", "for real"]
    assert captions(overt, following, [2, 3]) == ["for real", "in your mind"]
    assert captions(overt, following, [3, 8, 9], True) == ["wait", "wait", "in your mind"]


@settings(max_examples=10)
@given(seeds)
def test_maze_has_800_trials_in_levels_of_five_times_five(seed):
    plan = make_plan(MAZE, seed)
    levels = blocks(plan)
    assert len(levels) == 32
    for (run, _), own in levels.items():
        assert Counter(phase.label for phase in own) == dict.fromkeys(COMMANDS, 5)
        assert {phase.condition for phase in own} == {"overt" if run % 2 else "covert"}
    assert len({own[0].series for own in levels.values()}) == 32
    assert [(p.until, p.duration) for p in plan.trials[1][:4]] == [(("space",), None)] + 3 * [
        ((), 2)
    ]
    third_day = make_plan(MAZE, seed, runs=[3])
    assert third_day.trials == {n: own for n, own in plan.trials.items() if own[0].run == 3}


@given(st.permutations(COMMANDS * 5))
def test_a_level_has_one_route_that_never_touches_itself(series):
    legs = lay_out(tuple(series))
    route = [(0, 0), *(leg.cell(step + 1) for leg in legs for step in range(leg.length))]
    places = {cell: index for index, cell in enumerate(route)}
    assert len(places) == len(route)
    for (x, y), index in places.items():
        around = {places.get(cell) for cell in [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]}
        assert around - {None} == {index - 1, index + 1} & set(range(len(route)))
    assert all(leg.heading == MOVES.get(leg.command, leg.heading) for leg in legs)


def test_the_next_command_can_be_read_off_the_screen(tmp_path):
    """A player who knows only the instructions looks at the cells beside the robot."""
    plan = make_plan(MAZE, 5)
    stills, cell = Stills(MAZE.screen, tmp_path, (800, 500)), 60

    def seen(frame, x, y):
        patch = np.asarray(frame)[250 - y * cell - 15 :, 400 + x * cell - 15 :][:30, :30].astype(
            int
        )
        colours = {"PICK": (107, 224, 224), "PUSH": (217, 138, 50), "arrow": (251, 243, 213)}
        return [name for name, c in colours.items() if (abs(patch - c).sum(2) < 20).sum() > 15]

    for number in range(1, 51):
        decide, *_, act = plan.trials[number]
        frame = stills.frame(Moment(decide))
        sights = {word: seen(frame, *move) for word, move in MOVES.items()}
        ((direction, (thing,)),) = [(word, found) for word, found in sights.items() if found]
        assert (direction if thing == "arrow" else thing) == decide.label
        if decide.place < 24:
            after = stills.frame(Moment(plan.trials[number + 1][0]))
            assert mismatch(stills.frame(Moment(act, act.duration)), after) < 0.005


@pytest.mark.parametrize(
    ("name", "words", "period"),
    [
        ("vowels", "a i u", 1),
        ("short", "in out up", 1),
        ("long", "independent cooperate", 1.4),
        ("short-long", "in cooperate", 1.4),
    ],
)
def test_beeps(tmp_path, name, words, period):
    plan = make_plan(load_protocol(f"beeps-{name}").protocol)
    assert Counter(own[0].label for own in plan.trials.values()) == dict.fromkeys(
        words.split(), 100
    )
    shape = [(bool(p.show), bool(p.play), p.duration) for p in plan.trials[1]]
    assert shape == 4 * [(True, True, period)] + 3 * [(True, False, period)] + [(False, False, 2)]
    short = load_protocol(write_protocol(tmp_path, f"extends: beeps-{name}\norder: {{repeat: 1}}"))
    simulate(short, tmp_path / "a.xdf", seed=0, effect=1)
    epochs = make_epochs(tmp_path / "a.xdf")
    count = len(words.split())
    assert Counter(epochs.metadata["label"]) == dict.fromkeys(words.split(), 3) | {"rest": count}
    assert epochs.get_data("eeg").shape[1:] == (60, round(256 * period))


def test_the_simulated_muscles_burst_with_a_humans_jitter(tmp_path):
    order = "order: {repeat: 4, blocks: 5, block_size: 4}"
    source = load_protocol(write_protocol(tmp_path, f"extends: clock\n{order}"))
    actions = simulate(source, tmp_path / "a.xdf", seed=0, effect=1).actions
    pairs = [(a, b) for a, b in pairwise(actions) if b.overt]
    assert [b.onset - a.onset for a, b in pairs] == pytest.approx([6] * 20)
    assert 0.03 < np.std([(b.onset - actions[0].onset + 3) % 6 for _, b in pairs]) < 0.15
    assert Counter(b.muscle for _, b in pairs) == {"Jaw": 12, "RightBiceps": 4, "LeftBiceps": 4}


def test_answers_reach_the_epochs(tmp_path):
    text = "extends: inner-speech\norder: {repeat: 2, practice: 2}"
    simulate(load_protocol(write_protocol(tmp_path, text)), tmp_path / "a.xdf", seed=0, effect=1)
    table = make_epochs(tmp_path / "a.xdf").metadata
    assert len(table) == 8
    assert set(table["vividness_key"]) <= set("12345")
    assert table["vividness_rt"].between(0.5, 1.3).all()
