"""What a run's page says of its schedule, on cases that can be worked by hand."""

import shutil
import subprocess
from dataclasses import replace

import pytest

from riskscuc_hpc import solve
from riskscuc_hpc.algorithm.workspace import Workspace
from riskscuc_hpc.report import write_run_report
from riskscuc_hpc.report.dispatch import lines_section, output_section
from riskscuc_hpc.report.style import drawing
from riskscuc_hpc.report.worst_point import worst_point_section
from riskscuc_hpc.study.result import Analysis, settle_run
from tests.oracle.build import case, farm, interface, line, reserve, store, unit


def solved(day):
    return solve(day, model="deterministic", solver="highs", gap=0)


def told(day):
    result = solved(day)
    work = Workspace.prepare(result.case, result.settings, result.points)
    (account,) = worst_point_section(work, settle_run(result, work)).parts
    return list(account.lines)


def test_a_worst_point_behind_a_full_line():
    """60 MW come over the line. Bus 1 makes 30 MW day-ahead, and 55 MW under stress, past a step at 50 MW."""
    units = [unit(100, 10), unit(100, [(50, 30), (50, 45)], bus=1)]
    past = ([[0, 90], [0, 110]], [5, 15])
    day = case([[0, 100]], units, [line(0, 1, 60)], [farm(10, 1, capacity=20)], past=past, modes=1, rw=0.05)
    assert told(day) == [
        "In hour 0, load rises by 20.0 MW at bus B1.",
        "Wind falls by 5.0 MW at W0.",
        "The 20.0 MW above the forecast cost consumers $900.00, at a mean price of $45.00/MWh. "
        "Day-ahead it was $30.00/MWh.",
        "The price is set by G1 (thermal, bus B1) at $45.00/MWh, G0 (thermal, bus B0) at $10.00/MWh.",
        "Full lines spread bus prices from $10.00 to $45.00/MWh: L0 from bus B0 to bus B1 ($35.00/MWh).",
    ]


@pytest.mark.parametrize(
    ("fleet", "words"),
    [
        ([unit(112, 10)], "8.0 MW of load go unmet, which sets the price at its penalty of $20,000.00/MWh."),
        ([unit(120, 10)], "The running units can deliver no more, which sets the price at its penalty of $20,000"),
        ([unit(120, 10), unit(50, 40, must_run=True)], "The price is set by G1 (thermal, bus B0) at $40.00/MWh."),
    ],
)
def test_what_sets_the_price_at_the_end_of_capacity(fleet, words):
    assert told(case([100], fleet, past=([90, 110], []), modes=1))[-1].startswith(words)


QUICK = unit(50, 40, pmin=30, no_load=100, start=400, start_minutes=10, initial_status_h=-5)  # $50/MWh in real time


@pytest.mark.parametrize(
    ("fleet", "more", "words"),
    [
        (
            [unit(112, 10), QUICK],
            {"fast_start_minutes": 10},
            [
                "Fast starts give 8.0 MW at G1.",
                "The price is set by a fast start of G1 (thermal, bus B0) at $50.00/MWh.",
            ],
        ),
        (
            [unit(125, 10)],
            {"reserves": [reserve([15], [1], 900, steps=[(4, 100), (20, 500)])], "hold_reserves": True},
            [
                "Reserve runs short: spin by 10.0 MW ($500.00/MWh).",
                "The price is set by G0 (thermal, bus B0) at $510.00/MWh (its cost of $10.00 plus $500.00 for the "
                "reserve that it gives up: spin).",
            ],
        ),
        (
            [unit(200, 10, ramp=30)],  # its ramp keeps the reserve short, so energy does not compete for it
            {"reserves": [reserve([15], [1], 900, minutes=10)], "hold_reserves": True},
            [
                "Reserve runs short: spin by 10.0 MW ($900.00/MWh).",
                "The price is set by G0 (thermal, bus B0) at $10.00/MWh.",
            ],
        ),
        (
            [unit(200, 10, pmin=90)],
            {"reserves": [reserve([40], [1], 4, "down", downward=True)], "hold_reserves": True},
            [
                "Reserve runs short: down by 10.0 MW ($4.00/MWh).",
                "The price is set by G0 (thermal, bus B0) at $6.00/MWh (its cost of $10.00 less $4.00 for the "
                "reserve that it makes room for: down).",
            ],
        ),
        (
            [unit(112, 10)],
            {"stores": [store(30, 50, initial=50, discharge_cost_per_mwh=25)]},
            ["Storage gives 8.0 MW at S0.", "The price is set by S0 (storage, bus B0) at $25.00/MWh."],
        ),
        (
            [unit(200, 10, hourly={"segment_cost_per_mwh": [[17]]})],
            {},
            ["The price is set by G0 (thermal, bus B0) at $17.00/MWh."],
        ),
    ],
    ids=["fast start", "shortage", "shortage of ramp", "downward", "storage", "hourly cost"],
)
def test_what_real_time_draws_on_and_what_then_sets_the_price(fleet, more, words):
    assert told(case([100], fleet, past=([90, 110], []), modes=1, **more))[2:] == words


def test_a_full_interface_is_named():
    units, limits = [unit(100, 10), unit(100, 30, bus=1)], [interface({0: -1}, least=-60)]
    day = case([[0, 100]], units, [line(0, 1)], interfaces=limits, past=([[0, 90], [0, 110]], []), modes=1)
    assert told(day)[-1] == (
        "Full interfaces spread bus prices from $10.00 to $30.00/MWh: I0 at its lower limit ($20.00/MWh)."
    )


def test_a_set_with_no_stress_has_no_worst_point():
    day = case([100], [unit(200, 10)], past=([90, 110], []), modes=1, rd=0.0)
    assert told(day) == ["None of them costs consumers anything."]


def test_output_is_summed_by_fuel_and_lines_by_day():
    units = [unit(30, 10), unit(100, 12), unit(100, 30, bus=1), unit(100, 90, bus=1)]
    day = case([[0, 50], [0, 100], [0, 120]], units, [line(1, 0, 60)], [farm(10, 1)])
    result = solved(replace(day, thermal=replace(day.thermal, fuels=("Coal", "coal", "gas", ""))))
    with drawing():
        fuels = output_section(result).parts[1]
        lines = lines_section(day, Analysis(result).binding).parts[1]
    assert fuels.shown() == [
        ["Coal", "2", "2", "160", "59.3", "60"],
        ["gas", "1", "1", "80", "29.6", "50"],
        ["wind", "1", "1", "30", "11.1", "10"],
        ["other thermal", "1", "0", "0", "0.0", "0"],
    ]
    assert lines.shown() == [["L0", "B0 → B1", "60.0", "2", "18.00", "36.00"]]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs a browser: Debian's chromium")
def test_a_browser_draws_every_figure_and_nothing_overflows(run, tmp_path):
    write_run_report(run, tmp_path)
    (tmp_path / "probe.html").write_text(
        """<iframe src="report.html" width="400" onload="const page = this.contentDocument;
        const drawn = [...page.images].filter(image => image.naturalWidth > 0).length;
        document.body.textContent = `${drawn} drawn, ${page.documentElement.scrollWidth <= 400} fits`"></iframe>"""
    )
    flags = ["--headless", "--no-sandbox", "--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    offline = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    words = ["chromium", *flags, *offline, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    assert f"<body>{len(list(tmp_path.glob('figures/*.svg')))} drawn, true fits" in shown
