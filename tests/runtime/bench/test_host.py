import pytest

from p300edge.runtime.bench.host import describe_host

PI = "Raspberry Pi 4 Model B Rev 1.4"
ARM = "processor\t: 0\nCPU implementer\t: 0x41\n"
X86 = "processor\t: 0\ncpu family\t: 6\nmodel name\t: Some x86 CPU\n"


@pytest.mark.parametrize(
    ("architecture", "files", "expected"),
    [
        ("aarch64", {"cpuinfo": ARM, "device-tree/model": PI + "\0"}, (PI, True, False)),
        ("aarch64", {"cpuinfo": f"{ARM}Model\t\t: {PI}\n"}, (PI, True, False)),
        ("armv7l", {"device-tree/model": PI, "sys/kernel/arch": "aarch64\n"}, (PI, True, False)),
        ("aarch64", {"device-tree/model": "Radxa ROCK 5B"}, ("Radxa ROCK 5B", False, False)),
        ("x86_64", {"cpuinfo": X86, "sys/kernel/arch": "x86_64\n"}, ("Some x86 CPU", False, False)),
        ("aarch64", {"cpuinfo": X86}, ("Some x86 CPU", False, True)),
        ("armv7l", {"cpuinfo": f"Model : {PI}", "sys/kernel/arch": "x86_64"}, (PI, False, True)),
    ],
    ids=["pi", "container", "32-bit", "other board", "pc", "qemu-user", "imitated cpuinfo"],
)
def test_a_pi_and_an_emulator_are_recognised(tmp_path, architecture, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    host = describe_host(tmp_path, architecture)
    assert (host.name, host.raspberry_pi, host.emulated) == expected


def test_a_system_without_proc_is_neither(tmp_path):
    host = describe_host(tmp_path, "arm64")
    assert host.name
    assert not host.raspberry_pi
    assert not host.emulated
