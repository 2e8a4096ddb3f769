"""What to do, what that is worth, how sure it is, and what to open next. The report has the rest."""

from pathlib import Path

from ..network import PowerFlow
from ..storage.result import RunResult
from ..study.certificate import bound_lines, exposure_warnings, verdict
from ..study.decision.costs import Comparison
from ..study.decision.overview import overview_table, what_it_is_worth, what_to_do
from ..study.decision.wording import in_sample_sentence
from ..study.run_folder import REPORT


def closing_table(result: RunResult, folder: Path | None = None) -> str:
    """Warnings are the last thing said."""
    comparison = Comparison.of(result, PowerFlow(result.case.network))
    warnings = [f"Warning: {line}" for line in result.summary.get("warnings", ())]
    blocks = [
        [*what_to_do(result), *what_it_is_worth(comparison), in_sample_sentence(result)],
        [overview_table(comparison).text()],
        [verdict(result), *bound_lines(result), _next_step(result, folder), *warnings, *exposure_warnings(result)],
    ]
    return "\n\n".join(filter(None, ("\n".join(filter(None, block)) for block in blocks)))


def _next_step(result: RunResult, folder: Path | None) -> str:
    if folder is None:
        return ""
    text = f"The schedule is {folder / 'commitment.csv'}."
    if not (folder / REPORT).exists():
        return text
    shows = "prices, flows and settlement" if result.settings.model == "deterministic" else "every change, and who pays"
    return f"{text} Open {REPORT} beside it for {shows}."
