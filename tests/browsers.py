"""Runs `record` and `spell` as processes, and drives their page in a real Chromium."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

import mne
import numpy as np
from selenium import webdriver
from selenium.webdriver.common.by import By

PATIENCE_S = 240  # only a failing test waits so long
QUICK = ("--on-ms", 50, "--off-ms", 50, "--rest", 0.5)

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=640,620",
)


def eventually(find, what="it"):
    """The first true value of `find`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline, f"{what} never came"
        time.sleep(0.15)
    return found


class Running:
    """A command in a process of its own. `url` is its page's."""

    def __init__(self, process, log):
        self.process, self._log = process, log
        self.url = self.said(r"http://127\.0\.0\.1:\S+")

    def output(self):
        return self._log.read_text("utf-8")

    def said(self, pattern):
        def find():
            has_ended = self.process.poll() is not None
            match = re.search(pattern, self.output())
            assert match or not has_ended, self.output()
            return match

        return eventually(find, pattern)[0]

    def finish(self):
        """All that it printed, once it has ended well."""
        assert self.process.wait(PATIENCE_S) == 0, self.output()
        assert "Traceback" not in self.output()
        return self.output()


@contextmanager
def running(folder, *arguments):
    log = folder / "output.txt"
    command = [sys.executable, "-m", "p300edge", *map(str, arguments), "--no-browser"]
    with log.open("wb") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield Running(process, log)
        finally:
            process.kill()


class Page:
    """What a user sees and does."""

    def __init__(self, driver):
        self.driver = driver

    def __getitem__(self, name):
        return self.driver.find_element(By.ID, name)

    def screen(self):
        return self.driver.execute_script("return document.body.dataset.screen")

    def shows(self, screen):
        def is_shown():
            now = self.screen()
            assert now != "done" or screen == "done", self["done-lines"].text
            return now == screen

        eventually(is_shown, f"the screen {screen}")

    def start(self, url):
        self.driver.get(url)
        self.shows("check")
        self.acknowledge()

    def acknowledge(self):
        self["consent"].click()
        eventually(self["start"].is_enabled, "a signal")
        self["start"].click()

    def press(self, key):
        webdriver.ActionChains(self.driver).send_keys(key).perform()

    def n_flashes(self):
        return self.driver.execute_script("return performance.getEntriesByName('flash').length")

    def flashes(self):
        """The page's own log, with each onset as Unix time too."""
        return self.driver.execute_script(
            "return performance.getEntriesByName('flash').map(({ detail, startTime }) =>"
            "({ ...detail, unix_s: (performance.timeOrigin + startTime) / 1000 }))"
        )

    def errors(self):
        log = self.driver.get_log("browser")
        return [entry["message"] for entry in log if entry["level"] == "SEVERE"]


@contextmanager
def chromium(system_tool):
    options = webdriver.ChromeOptions()
    options.binary_location = system_tool("chromium")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*_FLAGS, *["--no-sandbox"] * is_root):
        options.add_argument(flag)
    # With the driver's path given, Selenium downloads nothing.
    with webdriver.Chrome(options, webdriver.ChromeService(system_tool("chromedriver"))) as driver:
        yield Page(driver)


def flashes_in(header):
    """As MNE reads them: the `Raw`, and each flash's sample and code."""
    raw = mne.io.read_raw_brainvision(header, verbose="error")
    flashes = [a for a in raw.annotations if a["description"].startswith("Stimulus/")]
    onsets = np.rint([a["onset"] * raw.info["sfreq"] for a in flashes]).astype(int)
    return raw, onsets, [int(a["description"].rpartition("/")[2]) for a in flashes]
