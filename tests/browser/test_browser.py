"""The notebook in real JupyterLab, and the report, in headless Chromium.

Screenshots go to build/screenshots.
"""

import json
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright
from results import fitted, searched

import empar_cfg as empar
from empar_cfg.views.digits import probability_text, significant

ROOT = Path(__file__).parents[2]
SHOTS = ROOT / "build" / "screenshots"
ODD = ["<img src=x onerror=alert(1)>", "=1+1", "$x_1$", "a'b;é"]
QUIET = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync"""

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    program = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert program, "install Chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET.split())


@pytest.fixture
def page(browser):
    """Fails the test on a dialog, or on a request to anything but the local server."""
    page, faults = browser.new_page(viewport={"width": 1400, "height": 1300}), []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), refuse)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The served folder, and a function that opens a notebook and runs all its cells."""
    state, token = tmp_path_factory.mktemp("lab"), secrets.token_hex(16)
    folder = shutil.copytree(ROOT / "examples", state / "examples")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = {
        "ServerApp": {"ip": "127.0.0.1", "port": port, "port_retries": 0, "open_browser": False},
        "IdentityProvider": {"token": token},
        "LabApp": {
            "news_url": None,
            "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
            "extension_manager": "readonly",
            "expose_app_in_browser": True,
        },
    }
    notices = state / "JUPYTER_CONFIG_DIR/lab/user-settings/@jupyterlab/apputils-extension"
    notices.mkdir(parents=True)
    (notices / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}')
    (state / "config.json").write_text(json.dumps(settings))
    places = {
        name: str(state / name) for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR")
    }
    command = [sys.executable, "-m", "jupyterlab", f"--config={state / 'config.json'}"]
    server = subprocess.Popen(
        command + ["--allow-root"] * (os.geteuid() == 0), cwd=folder, env=os.environ | places
    )

    def run(page, name, execute=True):
        page.goto(
            f"http://127.0.0.1:{port}/lab/workspaces/{secrets.token_hex(4)}/tree/{name}?token={token}"
        )
        ready = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
        page.wait_for_function(f"{ready} == 'idle'", timeout=120_000)
        if execute:
            page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")

    try:
        while server.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.3)
        yield folder, run
    finally:
        server.terminate()
        server.wait(60)


def notebook_for(result, folder, name):
    empar.save(result, folder / f"{name}.nc")
    notebook = json.loads((folder / "explore.ipynb").read_text())
    cell = {"cell_type": "code", "id": "a", "metadata": {}, "execution_count": None, "outputs": []}
    notebook["cells"] = [
        cell | {"source": f"import empar_cfg as empar\nempar.explore('{name}.nc')"}
    ]
    (folder / f"{name}.ipynb").write_text(json.dumps(notebook))
    return f"{name}.ipynb"


def test_the_example_notebook(page, lab):
    folder, run = lab
    run(page, "explore.ipynb")
    detail = page.locator(".empar-detail")
    expect(detail.locator("h4")).to_have_text("node2 → Spring_2")  # set from Python

    page.locator('.empar-branch[data-edge="Lake_1"]').click()
    edge = empar.load(folder / "notebook.nc").sel(edge="Lake_1")
    expect(detail).to_contain_text(f"per site: {significant(float(edge['substitutions']))}")
    expect(detail).to_contain_text(
        f"Wald 95%: {significant(float(edge['substitutions_ci_lower']))}"
    )
    expect(detail.locator(".empar-matrix td")).to_have_text(
        [probability_text(p) for p in edge["transition_matrix"].values.flat]
    )
    lengths = empar.load(folder / "notebook.nc")["substitutions"].to_series()
    for first in (lengths.idxmin(), lengths.idxmax()):
        page.locator(".empar-table th", has_text="substitutions").click()
        expect(page.locator(".empar-table tbody td").first).to_have_text(first)
    page.locator(".empar").screenshot(path=SHOTS / "widget.png")

    page.locator(".jp-CodeCell .cm-content").last.click()
    page.keyboard.press("Control+Enter")
    expect(page.locator(".jp-OutputArea").last).to_contain_text("Selected: Lake_1")


def test_the_notebook_of_a_study(page, lab):
    folder, run = lab
    run(page, "study.ipynb")
    expect(page.locator(".empar-gene-tree h4")).to_have_text("Gene tree of locus03")
    expect(page.locator(".empar-conflict")).not_to_have_count(0)  # it follows another tree
    answers = page.locator(".empar-answers")
    expect(answers).to_contain_text("resampling the loci")
    expect(answers).to_contain_text("1 locus has no tree")
    page.locator(".empar").screenshot(path=SHOTS / "widget-study.png")
    page.locator(".jp-WindowedPanel-outer").evaluate("pane => pane.scrollTo(0, pane.scrollHeight)")
    expect(page.locator(".jp-CodeCell").last.locator(".jp-RenderedImage img")).to_be_attached()
    assert (folder / "study.pdf").read_bytes().startswith(b"%PDF")
    assert len((folder / "study-genes.nwk").read_text().splitlines()) == 11


def test_odd_names_stay_text_in_the_widget(page, lab, odd_result):
    folder, run = lab
    run(page, notebook_for(odd_result, folder, "odd"))
    for name in ODD:
        page.locator(".empar-branch text", has_text=name).click()
        expect(page.locator(".empar-detail h4")).to_contain_text(name)
    assert page.locator(".empar img, .empar mjx-container").count() == 0


def test_a_saved_notebook_shows_a_static_view(page, lab, result):
    folder, run = lab
    run(page, notebook_for(result, folder, "live"))
    expect(page.locator(".empar-tree")).to_be_visible()
    expect(page.get_by_alt_text("The tree, coloured by GC content")).to_be_hidden()
    page.evaluate("window.jupyterapp.commands.execute('docmanager:save')")
    shutil.copy(folder / "live.ipynb", folder / "saved.ipynb")
    run(page, "saved.ipynb", execute=False)  # a new kernel, which knows no widget
    expect(page.get_by_alt_text("The tree, coloured by GC content")).to_be_visible(timeout=20_000)
    page.screenshot(path=SHOTS / "saved.png")


def test_the_widget_at_500_taxa(page, lab):
    folder, run = lab
    parts = [f"t{i}:0.05" for i in range(500)]
    while len(parts) > 3:
        parts = [*parts[2:], f"({parts[0]},{parts[1]}):0.05"]
    tree = f"({','.join(parts)});"
    run(
        page,
        notebook_for(
            empar.fit(tree, empar.simulate(tree, "GMM", 300)[0], "GMM", starts=1), folder, "big"
        ),
    )
    page.locator('.empar-branch[data-edge="t400"]').click()
    expect(page.locator(".empar-detail h4")).to_contain_text("t400")
    expect(page.locator(".empar-table tr.selected")).to_be_in_viewport()
    page.locator(".empar").screenshot(path=SHOTS / "widget-500.png")


def test_the_widget_shows_shifts_and_support_and_switches_partitions(page, lab):
    folder, run = lab
    result = searched(fitted("codon shifts"), {"hot": 94.6}, ["hot"])
    run(page, notebook_for(result, folder, "codons"))
    expect(page.locator(".empar-answers")).to_contain_text("A new process starts on 1 edge")
    expect(page.locator(".empar-label.shift")).to_have_text("1")
    expect(page.locator(".empar-label.split")).to_have_text("94†")
    page.locator('.empar-branch[data-edge="a"]').click()
    gc = result["partition_gc_content"].sel(node="a").to_series()
    expect(page.locator(".empar-detail")).to_contain_text("Expected AT>GC changes")
    page.get_by_label("Partition").select_option("codon3")
    expect(page.locator(".empar-detail")).to_contain_text(f"→ {gc['codon3']:.1%}")
    page.locator(".empar").screenshot(path=SHOTS / "widget-partitions.png")
    page.locator(".empar-partitions td", has_text="codon1").click()
    expect(page.locator(".empar-detail")).to_contain_text(f"→ {gc['codon1']:.1%}")
    expect(page.get_by_label("Partition")).to_have_value("codon1")


def test_the_widget_of_proteins_shows_amino_acids_and_profiles(page, lab):
    folder, run = lab
    run(page, notebook_for(empar.load(ROOT / "tests/stored/format-2.nc"), folder, "proteins"))
    page.locator('.empar-branch[data-edge="Symbiont_2"]').click()
    expect(page.locator(".empar-state-changes rect")).to_have_count(20)
    expect(page.locator(".empar-detail")).to_contain_text("Fitted GARP content")
    expect(page.get_by_alt_text("Site profiles")).to_be_attached()
    assert not re.search(r"\bGC\b|\bbases?\b", page.locator(".empar").inner_text())
    page.locator(".empar").screenshot(path=SHOTS / "widget-proteins.png")


def test_the_report_switches_partitions(page, tmp_path):
    empar.export(fitted("codons"), "html", tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    shown = page.locator(".trees img:visible")
    expect(shown).to_have_attribute("alt", re.compile("All sites$"))
    page.locator(".trees label", has_text="codon3").click()
    expect(shown).to_have_attribute("alt", re.compile("codon3$"))
    page.screenshot(path=SHOTS / "report-partitions.png", full_page=True)


def explore_the_study(page, table, heat_map):
    """Sort the loci of `fitted("study")`, and reach gene trees from the table and the heat map."""
    pane = page.locator(".empar-gene-tree")
    for first in ("codon1", "codon2"):
        table.locator("th", has_text="conflicts").click()
        expect(table.locator("tbody td").first).to_have_text(first)
    table.locator("tbody td").first.click()
    expect(pane.locator("h4")).to_have_text("Gene tree of codon2")
    expect(pane.locator(".empar-taxon")).to_have_text(list("acbdef"))
    expect(pane.locator(".empar-conflict title")).to_have_text("Support 80; length 0.200")
    size = heat_map.bounding_box()
    heat_map.click(position={"x": 0.3 * size["width"], "y": 0.5 * size["height"]})
    expect(pane.locator("h4")).to_have_text("codon3 has no gene tree")
    expect(pane).to_contain_text("it has <i>3</i> taxa")


def test_the_widget_leads_to_each_gene_tree(page, lab):
    folder, run = lab
    run(page, notebook_for(fitted("study"), folder, "loci"))
    expect(page.locator(".empar-label.split").first).to_have_text("60/33")
    explore_the_study(page, page.locator(".empar-loci"), page.locator(".empar-heat-map"))


def test_the_report_leads_to_each_gene_tree(page, tmp_path):
    empar.export(fitted("study"), "html", tmp_path / "report.html")
    messages = []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.goto((tmp_path / "report.html").as_uri())
    explore_the_study(page, page.locator("#loci"), page.locator("#heat-map"))
    assert not messages
    page.screenshot(path=SHOTS / "report-study.png", full_page=True)


def test_the_report(page, odd_result, tmp_path):
    empar.export(odd_result, "html", tmp_path / "report.html")
    messages, requests = [], []
    page.on("console", lambda message: messages.append(message.text))
    page.on("pageerror", lambda error: messages.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text("GMM fitted to 5 taxa and 600 sites")
    assert set(ODD) <= set(page.locator("#edges td").all_inner_texts())
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert not messages and requests == [page.url]
    page.screenshot(path=SHOTS / "report.png", full_page=True)
