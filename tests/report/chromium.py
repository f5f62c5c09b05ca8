"""The system's Chromium, kept off the network."""

import os
import shutil

FLAGS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
]


def program():
    return os.environ.get("WSP_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")


def launch(driver):
    return driver.chromium.launch(executable_path=program(), args=FLAGS)
