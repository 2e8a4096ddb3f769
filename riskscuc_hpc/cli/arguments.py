"""The parser. Each module of commands adds its own."""

import argparse
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError
from . import case_commands, solve_commands, study_commands

COMMAND_MODULES = (solve_commands, study_commands, case_commands)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(prog="riskscuc", description="Risk-aware unit commitment. With no command, `solve` is meant.")
    parser.add_argument("--version", action="version", version=f"riskscuc_hpc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMAND_MODULES:
        module.add_commands(commands)
    if not words or words[0] not in (*commands.choices, "-h", "--help", "--version"):
        words = ["solve", *words]
    return parser.parse_args(words, argparse.Namespace(words=words))
