"""Tests how a guest handles monitors, with no sleep and no agent in the guest.

    QEMU="qemu-system-x86_64 -accel kvm -m 2G disk.qcow2" pytest examples/test_hotplug.py

`vhost-kms` must be on PATH. Without QEMU, the guest is the project's own small one.
"""

import json
import os
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

# A wait ends as soon as its condition holds, so a generous limit costs nothing.
TIMEOUT = "180"


class Display:
    """The display adapter of one running guest."""

    def __init__(self, control: Path) -> None:
        self.environment = {**os.environ, "VHOST_KMS_CONTROL": str(control)}

    def run(self, *arguments: str | Path) -> str:
        done = subprocess.run(
            ["vhost-kms", *arguments],
            env=self.environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def wait(self, *condition: str | Path) -> None:
        self.run("wait", *condition, "--timeout", TIMEOUT)

    def connector(self, number: int) -> Any:
        return json.loads(self.run("status", "--json"))["connectors"][number - 1]


def qemu_command() -> list[str]:
    if "QEMU" in os.environ:
        return shlex.split(os.environ["QEMU"])
    small_guest = Path(__file__).with_name("small-guest")
    return subprocess.check_output(small_guest, text=True).splitlines()


@pytest.fixture(scope="module")
def booted(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Display]:
    """Boots once for all tests."""
    display = Display(tmp_path_factory.mktemp("vm") / "control")
    command = ["vhost-kms", "run", "--monitor", "1280x720", "--", *qemu_command()]
    with subprocess.Popen(command, env=display.environment) as vm:
        try:
            display.wait("1", "--active")
            yield display
        finally:
            vm.terminate()


@pytest.fixture
def display(booted: Display) -> Iterator[Display]:
    """Leaves the second connector empty and off for the next test."""
    yield booted
    booted.run("unplug", "2", "--wait")
    booted.wait("2", "--off")


@pytest.mark.parametrize("size", [(1024, 768), (1366, 768), (1080, 1920)])
def test_new_monitor_is_lit_in_its_preferred_mode(
    display: Display, size: tuple[int, int]
) -> None:
    display.run("plug", "2", f"{size[0]}x{size[1]}", "--wait")
    display.wait("2", "--active")
    active = display.connector(2)["active"]
    assert (active["width"], active["height"]) == size


def test_picture_comes_back_after_a_loose_cable(
    display: Display, tmp_path: Path
) -> None:
    expected = tmp_path / "expected.png"
    display.run("plug", "2", "1024x768", "--wait")
    display.wait("2", "--active")
    display.wait("2", "--still", "1")
    display.run("screenshot", "2", "-o", expected)

    display.run("fault", "bounce", "2", "--count", "20", "--wait")
    display.wait("2", "--matches", expected)


def test_every_monitor_of_a_dock_is_lit_and_released(display: Display) -> None:
    connectors = display.run("fault", "dock", "800x600", "720p", "--wait").split()
    assert len(connectors) == 2
    for connector in connectors:
        display.wait(connector, "--active")

    display.run("fault", "undock", "--wait")
    for connector in connectors:
        display.wait(connector, "--off")
