import shutil

import pytest


@pytest.fixture
def folder(five_bus, tmp_path):
    """A copy of the five-bus case to edit."""
    return shutil.copytree(five_bus, tmp_path / "case", copy_function=shutil.copyfile)
