"""The releases of PyPSA in which the rules of its optimisation changed. A file follows the one that wrote it."""

import re

from ...errors import InputError
from ..findings import Findings, quoted

Version = tuple[int, ...]
OLDEST = (0, 35)
NEWEST = (1, 4)
STATIC_SET_POINTS_BESIDE_SERIES = 1, 0  # they count only if some component of the list has that series
STATIC_SET_POINTS = 1, 2, 3
LOAD_SIGN_IGNORED = (1, 0), (1, 2, 2)  # from the first, and until the second
ZERO_BOUNDS_OF_INFINITE_SIZES = 1, 2, 2
RAMPS_IN_FIRST_HOUR = 1, 1  # from then on, too, a start-up or shut-down ramp counts with no running ramp beside it
TIME_OFF_OUTRANKS_TIME_ON = 1, 4
FIRST_USED = {
    ("generators", "p_init"): (1, 1),
    ("storage_units", "p_set"): (1, 1),
    ("stores", "p_set"): (1, 2),
    ("transformers", "phase_shift"): (1, 3),
    ("lines", "v_ang_max"): (1, 4),
    ("transformers", "v_ang_max"): (1, 4),
}


def version_of(text: str, where: object, findings: Findings) -> Version:
    if not text:
        findings.note(f"The network has no pypsa_version, so it is read by the rules of PyPSA {name_of(NEWEST)}")
        return NEWEST
    if not (match := re.match(r"v?(\d{1,4}(?:[.,]\d{1,4}){0,2})", text)):
        raise InputError(f"{where}: pypsa_version {quoted(text)} is not a release such as 1.4.0")
    version = (*map(int, re.split("[.,]", match[1])), 0, 0)[:3]
    if (nearest := min(max(version[:2], OLDEST), NEWEST)) == version[:2]:
        return version
    findings.note(f"PyPSA {text} wrote this file; it is read by the rules of {name_of(nearest)}, the nearest known")
    return nearest


def name_of(version: Version) -> str:
    return ".".join(map(str, version))
