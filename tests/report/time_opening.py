"""How long a report of 50,000 made-up runs takes to open. This is a script to run by hand, not a test."""

import random
import statistics
import tempfile
import time
from pathlib import Path

from chromium import launch
from playwright.sync_api import sync_playwright
from stored_runs import store

import wsp

RUNS, TRIES = 50_000, 5


def made_up(folder, solvers):
    rng, runs, described = random.Random(0), [], {}
    for number in range(RUNS // solvers):
        users, verdict, hardness = rng.randint(4, 12), rng.choice(["sat", "unsat"]), rng.gauss(-4, 2)
        described[name := f"users={users}/{number}"] = {"group": f"users={users}", "value": users}
        for solver in range(solvers):
            seconds = min(10, rng.lognormvariate(hardness + solver / 3, 1))
            more = {"counters": {"nodes": int(seconds * 1e5)}, "peak_memory_mb": rng.uniform(0, 50)}
            runs.append((name, f"solver {solver}", verdict if seconds < 10 else "timeout", seconds, more))
    return wsp.Report(store(folder, runs, described=described, manifest={"swept": "users"})).write(folder)


def opening(browser, path):
    """The seconds until the page has loaded, and until every plot is drawn, with nothing in the cache."""
    page, start = browser.new_page(offline=True), time.perf_counter()
    page.goto(path.as_uri())
    loaded = page.evaluate("performance.getEntriesByType('navigation')[0].loadEventEnd") / 1000
    page.wait_for_selector("body[aria-busy=false]")
    drawn = time.perf_counter() - start
    page.close()
    return loaded, drawn


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as driver:
        browser = launch(driver)
        for solvers in (10, 2):
            path = made_up(Path(scratch) / str(solvers), solvers)
            loaded, drawn = map(statistics.median, zip(*(opening(browser, path) for _ in range(TRIES)), strict=True))
            size = path.stat().st_size / 1e6
            print(f"{solvers} solvers, {size:.0f} MB: loaded in {loaded:.1f} s, drawn in {drawn:.1f} s")
