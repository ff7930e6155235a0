"""What all commands share: how they print, and the help for a scenario."""

import os
import sys

SCENARIO_HELP = "a YAML or JSON file, or a built-in name: paper, unstable"
JSON_HELP = "print JSON and nothing else"


def say(line: str) -> None:
    """Print to stdout. If its reader, such as `head`, has gone, the work still runs to its end."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def printable(text: str) -> str:
    """Text from a user's file, on one line and with no control codes for the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
