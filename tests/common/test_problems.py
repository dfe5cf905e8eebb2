import pickle

from unspoken.analysis import AnalysisError
from unspoken.common.problems import Problem, closest


def test_an_error_keeps_its_problem_on_the_way_from_a_worker_process():
    problem = Problem("no-events", "There are no events.", "Add --event.")
    error = pickle.loads(pickle.dumps(AnalysisError(problem)))
    assert error.problem == problem
    assert error.args == ("There are no events. Add --event.",)


def test_a_misspelling_gets_a_suggestion_and_an_unrelated_word_does_not():
    keys = ["code", "show", "for", "condition"]
    assert [closest(key, keys) for key in ("shwo", "fro", "conditon", "Cod")] == [
        "show", "for", "condition", "code",
    ]  # fmt: skip
    assert [closest(key, keys) for key in ("color", "mode")] == [None, None]
