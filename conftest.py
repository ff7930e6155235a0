"""Notebooks that nbval runs write their figures to a scratch folder, so a test run leaves figures/ alone."""

import os
import tempfile


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    os.environ["REMEST_FIGURES"] = scratch.name
    os.environ["REMEST_PROGRESS"] = "0"  # a bar appears by the clock, so it would make outputs differ
