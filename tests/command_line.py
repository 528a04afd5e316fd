"""Runs the command line in this process, which spares each test the import of PyTorch."""

import contextlib
import io
from typing import NamedTuple

from p300edge.cli.app import main


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    def error(self):
        """The message of a command that failed as it should: in one last line."""
        assert self.status != 0
        assert "Traceback" not in self.stderr
        (line,) = [line for line in self.stderr.splitlines() if line.startswith("error: ")]
        assert self.stderr.splitlines()[-1] == line
        return line


def p300edge(*arguments):
    stdout, stderr = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code or 0
    return Outcome(status, stdout.getvalue(), stderr.getvalue())
