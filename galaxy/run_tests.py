"""Start a real Galaxy on loopback, run the tool and workflow tests in it, and stop it.

The tools come from the archive that `.shed.yml` describes, so a file left out of it fails here.
`make test-galaxy` installs what this needs. Run it with the Python that has Empar installed.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from xml.sax.saxutils import quoteattr

import empar_cfg

ROOT = Path(__file__).resolve().parents[1]
COMPANIONS = ("export", "simulate", "compare", "symmetry")
UNPACKED = ROOT / "build" / "galaxy" / "shed"
TOOLS = [UNPACKED / "tool.xml", *(UNPACKED / "galaxy" / f"{name}.xml" for name in COMPANIONS)]
BUILT_IN = ["data_source/upload.xml", "${model_tools_path}/build_list_1.2.0.xml"]
ADMIN_KEY = "local-test-key"
#: Each of these would reach for the internet, or start a service that the tests do not need.
SWITCHED_OFF = [
    "conda_auto_init",
    "conda_auto_install",
    "enable_mulled_containers",
    "involucro_auto_init",
    "enable_tool_shed_check",
    "biotools_use_api",
    "enable_tool_recommendations",
    "tool_training_recommendations",
    "enable_help_forum_tool_panel_integration",
    "enable_old_display_applications",
    "dynamic_proxy_manage",
]
#: Takes uploads and sets metadata, for which each job would import all of Galaxy. Its queue and
#: results are SQLite files in `data_dir`; it opens no port, and runs no periodic task.
WORKER = [
    *("celery", "--app", "galaxy.celery", "worker", "--pool", "threads", "--concurrency", "2"),
    *("--queues", "galaxy.internal,galaxy.external", "--without-mingle", "--without-gossip"),
]


def unpack_shed_archive(planemo):
    """Planemo writes it beside the folder, hence the copy. `shed_lint` would ask the Tool Shed."""
    shutil.rmtree(UNPACKED, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "empar"
        left_out = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__", "build")
        shutil.copytree(ROOT, copy, ignore=left_out)
        subprocess.run([planemo, "shed_build", copy], check=True)
        shutil.unpack_archive(f"{copy}.tar.gz", UNPACKED)


def configure(state, url):
    files = "".join(f"<tool file={quoteattr(str(path))}/>" for path in [*BUILT_IN, *TOOLS])
    (state / "tool_conf.xml").write_text(f"<toolbox>{files}</toolbox>")
    (state / "sheds.xml").write_text("<tool_sheds/>")
    (state / "tables.xml").write_text("<tables/>")
    package = state / "deps" / "empar-cfg" / empar_cfg.__version__
    package.mkdir(parents=True)
    (package / "env.sh").write_text(
        f'export PATH={shlex.quote(str(Path(sys.executable).parent))}:"$PATH"\n'
        f"export MPLCONFIGDIR={shlex.quote(str(state / 'matplotlib'))}\n"
    )
    settings = dict.fromkeys(SWITCHED_OFF, False) | {
        "data_dir": str(state / "data"),
        "managed_config_dir": str(state / "managed"),
        "tool_config_file": str(state / "tool_conf.xml"),
        "tool_sheds_config_file": str(state / "sheds.xml"),
        "tool_data_table_config_path": str(state / "tables.xml"),
        "tool_dependency_dir": str(state / "deps"),
        "dependency_resolvers": [{"type": "galaxy_packages"}],
        "galaxy_infrastructure_url": url,
        "bootstrap_admin_api_key": ADMIN_KEY,
        "single_user": "dev@example.org",
        "admin_users": "dev@example.org",
        "enable_celery_tasks": True,
        "metadata_strategy": "directory_celery",
        "gtn_database_refresh_interval": 0,
        "iwc_manifest_refresh_interval": 0,
        "job_config": {
            "runners": {
                "local": {"load": "galaxy.jobs.runners.local:LocalJobRunner", "workers": 2}
            },
            "execution": {
                "default": "local",
                "environments": {"local": {"runner": "local", "local_slots": 2}},
            },
        },
    }
    (state / "galaxy.yml").write_text(json.dumps({"galaxy": settings}))


def request(url, data=None):
    headers = {"x-api-key": ADMIN_KEY, "Content-Type": "application/json"} if "/api/" in url else {}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(urllib.request.Request(url, data, headers), timeout=60) as response:
        return response.read()


@contextmanager
def running(command, folder, variables):
    with open(folder / "log", "a") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=variables, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        for ending in (signal.SIGTERM, signal.SIGKILL):
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, ending)
                process.wait(30)


def wait_until(ready, process, log):
    deadline = time.monotonic() + 600
    while True:
        with suppress(OSError):
            if ready():
                return
        if process.poll() is not None or time.monotonic() > deadline:
            sys.exit(f"{process.args[0]} did not start:\n{log.read_text()[-5000:]}")
        time.sleep(2)


@contextmanager
def galaxy(environment):
    """Yields the server's address and a user's API key."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    url = f"http://{address}"
    with ExitStack() as stack:
        state = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        configure(state, url)
        unwanted = ("PYTHONDONTWRITEBYTECODE", "PYTHONPATH")
        variables = {k: v for k, v in os.environ.items() if k not in unwanted} | {
            "VIRTUAL_ENV": str(environment),
            "PATH": f"{environment / 'bin'}:{os.environ['PATH']}",
            "GALAXY_CONFIG_FILE": str(state / "galaxy.yml"),
        }
        web, log = ["galaxy-web", "-c", "galaxy.yml", "-b", address], state / "log"
        server = stack.enter_context(running(web, state, variables))
        wait_until(lambda: request(url), server, log)  # the first visit creates the user
        worker = stack.enter_context(running([*WORKER, "--loglevel", "INFO"], state, variables))
        wait_until(lambda: re.search(r"celery@\S+ ready", log.read_text()), worker, log)
        user = json.loads(request(f"{url}/api/users"))[0]["id"]
        yield url, json.loads(request(f"{url}/api/users/{user}/api_key", b"{}"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("galaxy", type=Path, help="the virtual environment that has Galaxy")
    parser.add_argument("planemo", type=Path, help="the one that has Planemo")
    parser.add_argument("--serve", action="store_true", help="run no tests; serve until Ctrl-C")
    options = parser.parse_args()
    tools, reports = options.planemo.resolve() / "bin", ROOT / "build" / "galaxy"
    reports.mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGTERM, lambda *details: sys.exit(1))

    failed = []

    def run(*command):
        if subprocess.run([tools / command[0], *command[1:]], cwd=reports).returncode:
            failed.append(shlex.join(map(str, command)))

    unpack_shed_archive(tools / "planemo")
    run("planemo", "lint", "--fail_level", "warn", *TOOLS)
    with galaxy(options.galaxy.resolve()) as (url, key):
        print(f"Galaxy is at {url}, with the API key {key}", flush=True)
        if options.serve:
            signal.pause()
        for tool in ("empar", *(f"empar_{name}" for name in COMPANIONS)):
            selection = ["-t", tool, "--test-data", UNPACKED / "test-data", "-j", f"{tool}.json"]
            run("galaxy-tool-test", "-u", url, "-k", key, "--parallel-tests", "2", *selection)
        access = ["--galaxy_url", url, "--galaxy_admin_key", ADMIN_KEY, "--galaxy_user_key", key]
        workflows = sorted((ROOT / "galaxy" / "workflows").glob("*.gxwf.yml"))
        run(
            "planemo",
            "test",
            *workflows,
            "--engine",
            "external_galaxy",
            "--no_shed_install",
            *access,
        )
    if failed:
        sys.exit("Failed:\n" + "\n".join(failed))
    print("All Galaxy tests passed.")


if __name__ == "__main__":
    main()
