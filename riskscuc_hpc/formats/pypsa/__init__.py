"""PyPSA networks, as a folder of CSV files or as netCDF. PyPSA itself is not needed."""

from .reader import SUFFIXES, read_pypsa
from .stored import is_network_folder

__all__ = ["SUFFIXES", "is_network_folder", "read_pypsa"]
