"""Stand-ins for a device: a Python that has only NumPy, and a real sshd on loopback."""

import getpass
import os
import socket
import subprocess
import sysconfig
import venv
from contextlib import contextmanager
from pathlib import Path

import numpy as np


def site_packages(environment):
    return Path(sysconfig.get_path("purelib", "venv", {"base": str(environment)}))


def bare_python(folder, with_numpy=True):
    """A new environment's Python, which has neither p300edge nor its other dependencies."""
    venv.create(folder, symlinks=True)
    for package in Path(np.__file__).parents[1].glob("numpy*") if with_numpy else ():
        (site_packages(folder) / package.name).symlink_to(package)
    return folder / "bin" / "python"


@contextmanager
def ssh_server(folder, sshd, keygen):
    """Gives USER@HOST:PORT. `folder` gets the client's `key` and `config`, and the server's `tmp`.

    Neither end reads or writes the user's or the system's ssh files.
    """
    for key in ("host", "key"):
        subprocess.run([keygen, "-q", "-t", "ed25519", "-N", "", "-f", folder / key], check=True)
    (folder / "tmp").mkdir()
    (folder / "known").write_text(f"device {(folder / 'host.pub').read_text()}")
    (folder / "config").write_text(
        f'HostKeyAlias device\nUserKnownHostsFile "{folder}/known"\nGlobalKnownHostsFile none\n'
        "StrictHostKeyChecking yes\nUpdateHostKeys no\nBatchMode yes\n"
        f'IdentitiesOnly yes\nIdentityAgent none\nIdentityFile "{folder}/no-default-key"\n'
    )
    (folder / "server").write_text(
        f'ListenAddress 127.0.0.1\nHostKey "{folder}/host"\nPidFile none\nUsePAM no\n'
        f'AuthorizedKeysFile "{folder}/key.pub"\nStrictModes no\nPermitUserRC no\n'
        "AuthenticationMethods publickey\nPermitRootLogin prohibit-password\n"
        f'DisableForwarding yes\nSetEnv "TMPDIR={folder}/tmp" "HOME={folder}"\n'
    )
    private = []
    if os.geteuid() == 0 and not Path("/run/sshd").is_dir():
        # Root's sshd needs this folder, which the system's makes: give ours a /run of its own.
        script = 'mount -t tmpfs -o mode=755 tmpfs /run && mkdir /run/sshd && exec "$@"'
        private = ["unshare", "--mount", "sh", "-c", script, "sh"]
    for _ in range(5):  # another test may take the free port first
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [*private, sshd, "-D", "-e", "-f", folder / "server", "-p", str(port)]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
            try:
                if (line := server.stderr.readline()).startswith("Server listening"):
                    yield f"{getpass.getuser()}@127.0.0.1:{port}"
                    return
            finally:
                server.terminate()
    raise RuntimeError(f"sshd did not start: {line}")
