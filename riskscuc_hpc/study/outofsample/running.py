"""One evaluation in a folder of its own."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ...parallel import Pool
from ...storage.lock import exclusive
from ...storage.result import RunResult
from .evaluation import Evaluation, evaluate, identity
from .experiment import Experiment
from .files import check_free, sound_evaluation, write_evaluation


def evaluate_into(
    folder: Path,
    runs: Mapping[str, RunResult],
    experiment: Experiment,
    pool: Pool,
    say: Callable[[str], None] = lambda line: None,
) -> Evaluation:
    own = identity(runs, experiment)
    check_free(folder, own)
    found = evaluate(runs, experiment, pool)
    with exclusive(folder):
        check_free(folder, own)  # another process may have taken it meanwhile
        sound_evaluation(folder, say)
        write_evaluation(found, folder)
        from ..report import write_evaluation_report  # plotting libraries take a second to load

        write_evaluation_report(found, folder)
    return found
