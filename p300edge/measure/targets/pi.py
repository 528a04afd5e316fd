"""`bench --on pi`: runs the runtime's `bench` on a Raspberry Pi, through the system's ssh."""

from __future__ import annotations

import io
import json
import re
import shlex
import shutil
import subprocess
import zipfile
from dataclasses import dataclass
from pathlib import Path

import p300edge
from p300edge.measure.targets import pi_remote
from p300edge.runtime.bench.host import describe_host
from p300edge.runtime.bench.measure import bench_host, check_settings, device_files
from p300edge.runtime.bench.report import HostReport
from p300edge.runtime.bundle import MANIFEST, Bundle
from p300edge.runtime.errors import P300EdgeError

# Strict, because ssh hands these names to a shell when its configuration has a ProxyCommand.
_DESTINATION = re.compile(
    r"(?:ssh://)?(?P<user>\w[\w.@-]*@)?"
    r"(?:(?P<name>\w[\w.-]*)|\[(?P<ipv6>[0-9a-fA-F:.]+(?:%\w+)?)\])(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)
_SSH_FAILED = 255
_CANNOT_RUN = (126, 127)


@dataclass(frozen=True)
class Remote:
    """A device and how to reach it.

    Attributes:
        host: [USER@]HOST[:PORT], or an alias from ssh's configuration.
        python: On the device: a name on its PATH, or a path, from the home folder if relative.
        identity, config, options: ssh's -i, -F and -o.
    """

    host: str
    python: str = "python3"
    identity: Path | None = None
    config: Path | None = None
    options: tuple[str, ...] = ()


def bench_pi(
    bundle: Bundle, remote: Remote | None, batch_epochs: int, seconds: float
) -> HostReport:
    """On the remote device; without one, on this machine if it is a Pi."""
    if remote is None:
        if not describe_host().raspberry_pi:
            raise P300EdgeError(
                "this machine is not a Raspberry Pi, so nothing was measured; add --host USER@HOST "
                "to run on one over ssh, or run there: python -m p300edge.runtime bench BUNDLE"
            )
        return bench_host(bundle, batch_epochs, seconds)
    check_settings(batch_epochs, seconds)
    script = Path(pi_remote.__file__).read_bytes()
    # One line with no quotes in it, which every login shell passes on unchanged.
    start = f"import sys; exec(sys.stdin.buffer.read({len(script)}))"
    arguments = ["bench", "bundle", f"--batch={batch_epochs}", f"--seconds={seconds}", "--json"]
    # Quoting hides a ~ from the shell, but ssh starts a command in the home folder.
    python = re.sub(r"^~/", "./", remote.python)
    command = ssh_command(remote, [python, "-I", "-c", start, *arguments])
    # One connection for everything, so that a password is asked for once.
    result = subprocess.run(command, input=script + archive(bundle), capture_output=True)
    return _report(remote, result)


def ssh_command(remote: Remote, words: list[str]) -> list[str]:
    """The command line that runs `words` on the device, each reaching it as it is."""
    destination = _DESTINATION.fullmatch(remote.host)
    if destination is None:
        raise P300EdgeError(
            f"--host {remote.host!r} is not a host; give USER@HOST or USER@HOST:PORT, "
            "with an IPv6 address in square brackets"
        )
    if not remote.python or remote.python.startswith("-"):
        raise P300EdgeError(f"--python {remote.python!r} is not a program; give its name or path")
    ssh = shutil.which("ssh")
    if ssh is None:
        raise P300EdgeError("ssh is not on the PATH; install an OpenSSH client")
    flags = [("-p", destination["port"]), ("-i", remote.identity), ("-F", remote.config)]
    flags += [("-o", option) for option in remote.options]
    settings = [str(word) for flag in flags if flag[1] is not None for word in flag]
    host = (destination["user"] or "") + (destination["name"] or destination["ipv6"])
    return [ssh, "-T", *settings, "--", host, shlex.join(words)]


def archive(bundle: Bundle) -> bytes:
    """A zip file of the runtime's source and of what a device needs from the bundle."""
    package = Path(p300edge.__file__).parent
    sources = [package / "__init__.py", *sorted((package / "runtime").rglob("*.py"))]
    files = {path.relative_to(package.parent).as_posix(): path for path in sources}
    files[f"bundle/{MANIFEST}"] = bundle.path / MANIFEST
    files |= {f"bundle/{name}": bundle.file(name) for name in device_files(bundle)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as zipped:
        for name, path in files.items():
            zipped.writestr(name, path.read_bytes())
    return content.getvalue()


def _report(remote: Remote, result: subprocess.CompletedProcess[bytes]) -> HostReport:
    # The marker skips whatever the device's login scripts print.
    _, marker, outcome = result.stdout.decode(errors="replace").partition(pi_remote.MARKER)
    if not marker or result.returncode == _SSH_FAILED:
        cause = _last_line(result.stderr.decode(errors="replace"), result.returncode)
        if result.returncode in _CANNOT_RUN:
            raise P300EdgeError(
                f"{remote.host} cannot run {remote.python} ({cause}); name its Python with --python"
            )
        raise P300EdgeError(
            f"ssh to {remote.host} failed ({cause}); check that plain ssh can run Python there"
        )
    status, stdout, stderr = json.loads(outcome.partition("\n")[0])
    if status == 0:
        return HostReport.from_json(json.loads(stdout))
    cause = _last_line(stderr, status).removeprefix("error: ")
    if "No module named 'numpy'" in cause:
        cause = (
            f"{remote.python} has no NumPy; run there: sudo apt install python3-numpy, "
            "or name another Python with --python"
        )
    raise P300EdgeError(f"on {remote.host}: {cause}")


def _last_line(stderr: str, status: int) -> str:
    if status < 0:
        return f"the run was ended by signal {-status}"
    return stderr.strip().rpartition("\n")[2].strip() or f"exit status {status}"
