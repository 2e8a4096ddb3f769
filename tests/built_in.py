"""The built-in cases with one critical hour and the paper's bounds, for tests that are not about the defaults."""

from riskscuc_hpc import load_case

ONE_HOUR = {
    "synthetic-small": {"critical_hours": 7, "rd": 0.2, "rw": 0.2},
    "synthetic-large": {"critical_hours": 18, "rd": 0.2, "rw": 1.0},
    "synthetic-operations": {"critical_hours": 18, "rd": 0.2, "rw": 1.0, "fast_start_minutes": 30},
}
SMALL = ("synthetic-small", "--critical-hours", "7", "--rd", "0.2", "--rw", "0.2")


def built_in(name="synthetic-small", **options):
    return load_case(name, **ONE_HOUR[name] | options)
