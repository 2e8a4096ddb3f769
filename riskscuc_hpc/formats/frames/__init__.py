"""Cases from and to pandas DataFrames. Nothing that a solve needs may import this package."""

from .changing import change_case
from .converting import write_case
from .export import case_table
from .making import make_case

__all__ = ["case_table", "change_case", "make_case", "write_case"]
