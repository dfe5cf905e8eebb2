"""Branches, response windows, redoing, typing, and sounds at offsets."""

import pytest

from unspoken.paradigms.presentation.supervisor import Supervisor
from unspoken.paradigms.sound import Speaker

from support.playing import ScriptedDisplay, events, phases, play
from support.protocols import plan_of

FEEDBACK = """\
name: t
items: [a]
order: {repeat: 3}
trial:
  - {phase: ask, listen: [f, j], correct: f, for: 1 s}
  - {phase: good, after: correct, for: 1 s}
  - {phase: oops, after: wrong, for: 1 s}
  - {phase: slow, after: none, for: 1 s}
"""


def played(tmp_path, text, presses=(), **options):
    return play(plan_of(tmp_path, text), ScriptedDisplay(presses), **options)


def names(heard):
    return " ".join(marker.name for _, marker in phases(heard))


def trial_of(*specs, repeat=1):
    return f"name: t\nitems: [a]\norder: {{repeat: {repeat}}}\ntrial: [{', '.join(specs)}]"


def test_feedback_follows_the_answer_and_every_step_is_shown_or_skipped(tmp_path):
    class Counter(Supervisor):
        def __init__(self):
            self.finished = []

        def trial_finished(self, trial):
            self.finished.append(trial)

    counter = Counter()
    outcome, heard = played(tmp_path, FEEDBACK, [(0.5, "f"), (2.5, "j")], supervisor=counter)
    assert names(heard) == "ask good ask oops ask slow"
    assert [time for time, _ in phases(heard)] == pytest.approx(range(6))
    steps = [marker.number("step") for _, marker in heard if marker.kind in (None, "skip")]
    assert steps == list(range(1, 13))
    assert (outcome.trials_done, counter.finished) == (3, [1, 2, 3])


def test_a_trial_that_starts_over_forgets_its_answer(tmp_path):
    class Pause(Supervisor):
        def reason_to_pause(self):
            return "operator" if 1.2 < display.clock.now() < 2 else None

    display = ScriptedDisplay([(0.5, "f")])
    _, heard = play(plan_of(tmp_path, FEEDBACK), display, Pause())
    assert names(heard).startswith("ask good ask slow ask")


def test_no_key_can_be_the_right_answer(tmp_path):
    _, heard = played(tmp_path, FEEDBACK.replace("correct: f,", "correct: none,"), [(0.5, "f")])
    assert names(heard).startswith("ask oops ask good slow")


def test_feedback_is_planned_only_where_its_question_is(tmp_path):
    text = FEEDBACK.replace("trial:", "trial:\n  - {phase: see, for: 1 s}")
    plan = plan_of(tmp_path, text.replace("correct: f,", "correct: f, share: 33%,"))
    assert sorted(map(len, plan.trials.values())) == [1, 1, 5]


@pytest.mark.parametrize(("keys", "rounds"), [("ffff", 1), ("fjjffffj", 2), ("j" * 12, 3)])
def test_practice_goes_on_until_a_round_meets_the_criterion(tmp_path, keys, rounds):
    text = FEEDBACK.replace("repeat: 3", "practice: {trials: 4, until: 75%, rounds: 3}")
    outcome, heard = played(tmp_path, text, [(2 * n + 0.5, key) for n, key in enumerate(keys)])
    shown = names(heard).split()
    assert (shown.count("practice-ask"), shown.count("practice-good")) == (
        4 * rounds,
        keys.count("f"),
    )
    assert (shown[-2:], outcome.trials_done) == (["ask", "slow"], 1)


TARGET = "{phase: target, for: 0.2 s, listen: [f, j], correct: f, within: 1.5 s}"


@pytest.mark.parametrize(("time", "found"), [(0.1, 1), (0.2, 1), (1.4, 1), (1.6, 0)])
def test_a_response_window_outlasts_its_phase(tmp_path, time, found):
    text = trial_of(TARGET, "{phase: blank, for: 2 s}", "{phase: good, after: correct, for: 1 s}")
    _, heard = played(tmp_path, text, [(time, "f"), (time + 0.05, "j")])
    answers = [(f["step"], f["key"], float(f["rt"])) for _, f in events(heard, "key")]
    assert answers == [("1", "f", pytest.approx(time, abs=0.011))][:found]
    assert names(heard).count("good") == found


def test_the_last_trials_window_stays_open(tmp_path):
    _, heard = played(tmp_path, trial_of(TARGET), [(1, "j")])
    assert [marker.kind for _, marker in heard[-2:]] == ["key", "end"]
    assert heard[-2][1].fields["correct"] == "0"


def test_a_key_redoes_the_trial_at_once(tmp_path):
    text = trial_of("{phase: ready, for: 1 s}", "{phase: read, until: space, redo: r}", repeat=2)
    outcome, heard = played(tmp_path, text, [(2, "r"), (4, "space"), (6, "space")])
    assert [(round(time), m.number("step")) for time, m in phases(heard)] == [
        (0, 1), (1, 2), (2, 1), (3, 2), (4, 3), (5, 4),
    ]  # fmt: skip
    assert [(f["trial"], f["by"]) for _, f in events(heard, "repeat")] == [("1", "participant")]
    assert outcome.trials_done == 2


@pytest.mark.parametrize(("ending", "limit"), [(["return"], ""), ([], ", for: 2 s")])
def test_a_typed_answer_is_recorded_as_text(tmp_path, ending, limit):
    text = trial_of(f"{{phase: recall, show: {{typed: Which word}}, correct: sí no{limit}}}")
    keys = ["s", "text:S", "text:x", "backspace", "text:í", "space", "text: ", "text:no", *ending]
    _, heard = played(tmp_path, text, [(0.1 * n, key) for n, key in enumerate(keys, 1)])
    assert [(f["key"], f["correct"]) for _, f in events(heard, "key")] == [("Sí no", "1")]


class Device(Speaker):
    lead = 0.2

    def __init__(self, clock):
        self.clock, self.onsets = clock, []

    def schedule(self, sound, onset):
        assert onset - self.clock.now() >= self.lead - 1e-9
        self.onsets.append(onset)

    def withdraw(self):
        self.onsets.pop()


@pytest.mark.parametrize(
    ("specs", "presses", "expected"),
    [
        (["{phase: p, play: {tone: 1 kHz, at: [0.1, 1, 1.99]}, for: 2}"], [], [0.2, 1.1, 2.09]),
        (["{phase: p, play: 1 kHz, for: 50 ms, repeat: 5}"], [], [0.2, 0.25, 0.3, 0.35, 0.4]),
        (["{phase: p, play: {tone: 1 kHz, at: [1, 2]}, until: f}"], [(1.7, "f")], [1]),
        (
            [
                "{phase: p, listen: f, correct: f, for: 1}",
                "{phase: q, after: none, play: 1 kHz, for: 1}",
                "{phase: r, play: {tone: 1 kHz, at: 0.1}, for: 1}",
            ],
            [(0.7, "f")],
            [1.1],
        ),
    ],
)
def test_sounds_start_at_their_offsets_and_only_those_are_marked(
    tmp_path, specs, presses, expected
):
    display = ScriptedDisplay(presses)
    device = Device(display.clock)
    _, heard = play(plan_of(tmp_path, trial_of(*specs)), display, speaker=device)
    assert device.onsets == pytest.approx(expected)
    assert [time for time, _ in events(heard, "sound")] == device.onsets
    assert not any("late" in marker.fields for _, marker in heard)
