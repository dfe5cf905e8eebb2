import pickle

from unspoken.analysis import AnalysisError
from unspoken.common.problems import Problem


def test_an_error_keeps_its_problem_on_the_way_from_a_worker_process():
    problem = Problem("no-events", "There are no events.", "Add --event.")
    error = pickle.loads(pickle.dumps(AnalysisError(problem)))
    assert error.problem == problem
    assert error.args == ("There are no events. Add --event.",)
