"""The page, in a real browser."""

import pytest
from chromium import launch, program
from stored_runs import HOSTILE, optimisation, store, varied_study

import wsp
from wsp.report.page import page as page_text
from wsp.report.sources import gather
from wsp.report.statistics import prepared
from wsp.report.tables import summaries

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed: pip install playwright")


@pytest.fixture(scope="module")
def browser():
    if not program():
        pytest.skip("there is no chromium on the PATH: install it, or name one in WSP_CHROMIUM")
    with playwright.sync_playwright() as driver:
        yield launch(driver)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report, and insists that it fetches nothing and logs no error."""
    faults, pages = [], []

    def open_page(shown, **device):
        if not isinstance(shown, str):
            runs = prepared(shown.table)
            shown = page_text(shown, runs, summaries(runs, shown.manifest))
        (path := tmp_path / "report.html").write_text(shown, encoding="utf-8")
        pages.append(page := browser.new_page(offline=True, **device))
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def drawn(page, plot, expression="data"):
    page.wait_for_selector("body[aria-busy=false]")
    return page.locator(f"#{plot}").evaluate(f"plot => plot.{expression}")


def column(page, title):
    position = page.locator("#runs th").all_text_contents().index(title) + 1
    return page.locator(f"#runs td:nth-child({position})").all_text_contents()


def point_at(page, plot):
    """Plotly listens on a layer above its points, so the mouse is moved by hand."""
    drawn(page, plot)
    point = page.locator(f"#{plot} .scatterlayer .point").first
    point.evaluate("point => point.scrollIntoView({block: 'center'})")
    box = point.bounding_box()
    page.mouse.move(*(middle := (box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)))
    page.wait_for_selector(f"#{plot} .hovertext")
    return middle


def test_runs_are_sorted_and_filtered(opened, tmp_path):
    page = opened(varied_study(tmp_path))
    page.get_by_label("Solver", exact=True).select_option("slow")
    page.locator("#filters").get_by_label("depth").select_option("2")
    page.locator("#runs").get_by_role("button", name="Time").click()
    assert column(page, "Time") == ["4 s", "4 s", "6 s", "6 s", "10 s", "10 s"]
    page.locator("#runs").get_by_role("button", name="users", exact=True).dblclick()
    assert column(page, "users") == ["10", "10", "3", "3", "2", "2"]
    page.get_by_label("Status").select_option("timeout")
    assert page.inner_text("#position") == "1 to 2 of 2 runs"
    assert [(trace["name"], len(trace["x"])) for trace in drawn(page, "cactus")] == [
        ("quick", 6),
        ("slow", 4),
        ("virtual best", 6),
    ]
    page.fill("#search", "no such name")
    assert drawn(page, "cactus")[0]["x"] == column(page, "Time") == []


def test_a_point_has_a_name_and_leads_to_its_runs(opened, tmp_path):
    page = opened(varied_study(tmp_path))
    page.select_option("#scatter-x", "slow")
    page.select_option("#scatter-y", "quick")
    satisfiable = drawn(page, "scatter")[1]
    assert (satisfiable["x"], satisfiable["y"]) == ([3, 3, 6, 6], [0.03, 0.045, 0.06, 0.09])
    middle = point_at(page, "scatter")
    assert "users=3 depth=1/0" in page.text_content("#scatter .hovertext")
    page.mouse.click(*middle)
    detail = page.get_by_role("dialog").inner_text()
    for wanted in ("12 steps, 7 users, 1 rule", "30 ms", "certified", "wsp compare 'users=3 depth=1/0' --solvers slow"):
        assert wanted in detail


def test_the_cactus_plot_zooms_and_the_heat_map_follows_the_solver(opened, tmp_path):
    page = opened(varied_study(tmp_path))
    low, high = drawn(page, "cactus", "layout.xaxis.range")
    across, down = point_at(page, "cactus")
    page.mouse.down()
    page.mouse.move(across + 200, down - 100, steps=3)
    page.mouse.up()
    left, right = drawn(page, "cactus", "layout.xaxis.range")
    assert low < left < right < high
    page.select_option("#grid-solver", "slow")
    assert drawn(page, "grid")[0]["text"] == [["2 s", "3 s", "≥ 10 s"], ["4 s", "6 s", "≥ 10 s"]]
    page.select_option("#grid-y", "users")
    assert drawn(page, "grid")[1]["y"] == [3, 4.5, 10]


def test_cost_is_plotted_against_time(opened, tmp_path):
    page = opened(optimisation(tmp_path))
    assert [(trace["x"], trace["y"]) for trace in drawn(page, "cost")] == [
        ([0.1, 0.5, 1], [6, 3, 3]),
        ([2, 10], [4, 4]),
    ]
    assert column(page, "Bound") == ["3", "2", "1"]


def test_names_stay_text_and_a_phone_needs_no_sideways_scroll(opened, tmp_path):
    runs = [(name, solver, "sat", 1 + place) for place, name in enumerate(HOSTILE[1:]) for solver in HOSTILE]
    runs.append(("long" * 60, HOSTILE[0], "error", 1, {"message": HOSTILE[1]}))
    outcome = gather([store(tmp_path, runs, manifest={"title": HOSTILE[0]})])
    page = opened(outcome, viewport={"width": 360, "height": 740}, has_touch=True)
    point_at(page, "scatter")
    assert page.text_content("#scatter .hovertext").startswith(HOSTILE[1])
    assert page.locator("#cactus .legendtext").all_text_contents()[2].startswith(HOSTILE[2][:39])
    assert set(column(page, "Solver")) == set(HOSTILE)
    page.locator("#runs td button").last.click()
    assert HOSTILE[1] in page.get_by_role("dialog").inner_text()
    assert page.title() == HOSTILE[0]
    assert page.evaluate("[window.broken, document.querySelector('img, b')]") == [None, None]
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_points_hidden_by_others_appear_on_zooming(opened, tmp_path):
    runs = [(f"p{number}", solver, "sat", 1 + number / 1000) for number in range(1100) for solver in "ab"]
    page = opened(gather([store(tmp_path, runs)]))
    assert page.inner_text("#position") == "1 to 25 of 2,200 runs"
    assert drawn(page, "scatter", "data[1].x.length") < 200
    page.evaluate("Plotly.relayout('scatter', {'xaxis.range': [0, 0.02], 'yaxis.range': [0, 0.02]}).then(() => 0)")
    assert drawn(page, "scatter", "data[1].x") == [round(1 + number / 1000, 3) for number in range(48)]
    assert drawn(page, "cactus", "data[0].x.length") == 400
    page.evaluate("Plotly.relayout('cactus', {'xaxis.range': [500, 510]}).then(() => 0)")
    assert drawn(page, "cactus", "data[0].x") == [1, *range(500, 512), 1100]


def test_the_report_works_inside_a_notebook_frame(opened, tmp_path):
    folders = [
        store(tmp_path / label, [("p", solver, "sat", seconds) for solver in ("a", "sat", "csp")])
        for label, seconds in (("old", 4), ("new", 1))
    ]
    frame = opened('<meta charset="utf-8">' + wsp.Report(*folders)._repr_html_()).frame_locator("iframe")
    assert drawn(frame.owner.element_handle().content_frame(), "scatter", "data[1].y") == [4]
    assert "fastest baseline" in frame.locator("#scatter-y option").all_text_contents()
    frame.locator("#table-changed-times").get_by_role("button", name="p").first.click()
    assert "a@old" in frame.get_by_role("dialog").inner_text()
