import subprocess
from pathlib import Path

from p300edge.runtime.shell import quoted


def test_a_shell_reads_back_the_words(system_tool):
    words = [Path("Ann's bundle"), "$(echo no); *", "plain"]
    command = [system_tool("sh"), "-c", f"printf '%s\\n' {quoted(*words)}"]
    assert subprocess.check_output(command, text=True).splitlines() == [*map(str, words)]
