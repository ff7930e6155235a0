"""Notebooks that nbval runs write their figures to a scratch folder, so a test run leaves figures/ alone."""

import os
import tempfile


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    config.add_cleanup(scratch.cleanup)
    os.environ["REMEST_FIGURES"] = scratch.name
