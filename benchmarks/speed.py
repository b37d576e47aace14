"""Time Empar beside cogent3 and IQ-TREE, then at scale. Run it on an idle machine."""

import argparse
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import scaling
from measuring import fitting, in_turns, simulated, warm_fit, whole_process
from reporting import show

import empar_cfg as empar

EMPAR = Path(sys.executable).with_name("empar")
EMPAR_COLUMNS = ["Empar, s", "log L", "whole process, s"]
PARTS = ["covariance", "start-up", "e-step", "iqtree", "threads", "stars", "scale", "cogent3"]
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")


def reached(seconds, log_likelihood):
    return [f"{seconds:.3g}", f"{float(log_likelihood):.2f}"]


def whole_fit(files, scratch, *options):
    command = [EMPAR, "fit", *files, "GMM", "--threads=1", "--covariance=none", *options]
    return f"{in_turns([partial(whole_process, [*command, '-o', scratch / 'a.nc'])], 3)[0]:.3g}"


def against_cogent3(sets, python, patience, scratch):
    if not python:
        print("\nNot measured: cogent3, as --cogent3 was not given.")
        return
    rows = []
    for name, files in sets.items():
        seconds, result = warm_fit(*files)
        topology = re.sub(r":[-+.e0-9]+", "", result.attrs["newick"])
        command = [python, Path(__file__).with_name("cogent3_bh.py"), topology, files[1]]
        row = [name, *reached(seconds, result["log_likelihood"]), whole_fit(files, scratch)]
        try:
            output = whole_process([*command, str(patience)], **ONE_THREAD)[1]
        except subprocess.CalledProcessError:  # an alignment that only Empar reads
            rows.append([*row, "failed", "", ""])
            continue
        theirs, their_value, ended = map(float, output.split())
        row += reached(theirs, their_value)
        row[-2] = row[-2] if ended else f"stopped at {patience}"
        rows.append([*row, f"{'' if ended else 'over '}{theirs / seconds:,.0f}"])
    header = [*EMPAR_COLUMNS, "cogent3, s", "log L", "times faster"]
    show("GMM with default starts, beside cogent3's BH", ["data", *header], rows)


def against_iqtree(sets, scratch):
    if not shutil.which("iqtree2"):
        print("\nNot measured: IQ-TREE, as iqtree2 is not installed (Debian: apt install iqtree).")
        return
    rows = []
    for name, files in sets.items():
        for rates, model in [("uniform", "GTR+FO"), ("gamma", "GTR+FO+G4")]:
            seconds, result = warm_fit(*files, starts=1, rates=rates)
            command = ["iqtree2", "-s", files[1], "-m", model, "-nt", "1", "-redo"]
            command += ["-pre", scratch / "iq", "-te"]
            try:
                runs = [whole_process([*command, files[0]]) for _ in range(3)]
            except subprocess.CalledProcessError:  # a tree file that only Empar reads
                empar.export(result, "newick", scratch / "plain.nwk")
                runs = [whole_process([*command, scratch / "plain.nwk"]) for _ in range(3)]
            theirs, output = sorted(runs)[1]
            their_value = re.findall(
                r"(?:BEST SCORE FOUND|Optimal log-likelihood) ?: (\S+)", output
            )[-1]
            whole = whole_fit(files, scratch, "--starts=1", f"--rates={rates}")
            ours = [*reached(seconds, result["log_likelihood"]), whole]
            rows.append(
                [name, rates, *ours, *reached(theirs, their_value), f"{seconds / theirs:.3f}"]
            )
    header = ["data", "rates", *EMPAR_COLUMNS, "IQ-TREE, s", "log L", "ratio"]
    show("GMM with one start, beside IQ-TREE's GTR+FO and GTR+FO+G4", header, rows)


def covariance_and_threads(sets):
    rows = []
    for name, files in sets.items():
        variants = [{}, {"threads": 2}, {"covariance": "observed"}]
        result = fitting(*files, covariance="observed")()
        one, two, with_covariance = in_turns([fitting(*files, **keys) for keys in variants], 11)
        extra = with_covariance - one
        figures = [f"{one:.3g}", f"{extra:.3g}", f"{extra / one:.1f}", f"{one / two:.2f}"]
        rows.append([name, f"{int(result['n_parameters']):,}", *figures])
    header = [
        "data",
        "parameters",
        "fit, s",
        "covariance, s",
        "covariance / fit",
        "two threads, speed-up",
    ]
    show("The full covariance, and the default fit on two threads", header, rows)


def start_up(name, files, scratch):
    spec = scratch / "run.yaml"
    spec.write_text("tree: {}\nalignment: {}\nmodel: GMM\n".format(*files))
    commands = {
        "importing the libraries": [
            sys.executable,
            "-c",
            "import numba, xarray, netCDF4, jsonschema, yaml",
        ],
        "`empar --help`": [EMPAR, "--help"],
        "`empar check`": [EMPAR, "check", spec],
        "`empar run`, warm": [EMPAR, "run", spec],
        "`empar run`, compiling": [EMPAR, "run", spec],
        "`empar fit … auto`, warm": [EMPAR, "fit", *files, "auto", "-o", scratch / "a.nc"],
        "`empar fit … auto`, compiling": [EMPAR, "fit", *files, "auto", "-o", scratch / "a.nc"],
    }
    times = {label: [] for label in commands}
    for _ in range(5):  # in turns, so that a slow spell of the machine falls on all alike
        for label, command in commands.items():
            cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=scratch)} if "compil" in label else {}
            times[label].append(whole_process(command, **cache)[0])
    medians = {label: statistics.median(each) for label, each in times.items()}
    base = medians["importing the libraries"]
    rows = [
        [label, f"{seconds:.2f}", f"{seconds / base:.2f}"] for label, seconds in medians.items()
    ]
    show(
        f"Whole processes on {name}: medians of five",
        ["command", "s", "ratio to the imports"],
        rows,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="folders, each with alignment.fasta and tree.nwk")
    parser.add_argument("--sets", nargs="+", help="only these folders")
    parser.add_argument("--cogent3", help="a Python that has cogent3")
    parser.add_argument("--patience", type=int, default=900, help="seconds for a fit by cogent3")
    parser.add_argument("--no-scale", action="store_true", help="skip the large simulations")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="only these tables")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if options.data:
            trees = sorted(options.data.resolve().glob("*/tree.nwk"))
            pairs = [(tree, tree.with_name("alignment.fasta")) for tree in trees]
        else:
            pairs = [
                simulated(scratch, *size, gamma_shape=0.7)
                for size in [(5, 1000), (17, 2000), (40, 3000)]
            ]
        pairs.sort(key=lambda pair: pair[1].stat().st_size)
        sets = {
            p[0].parent.name: p
            for p in pairs
            if p[0].parent.name in (options.sets or [p[0].parent.name])
        }
        if not sets:
            parser.error("no data set was found")
        small = "thermus5" if "thermus5" in sets else next(iter(sets))
        parts = {
            "covariance": partial(covariance_and_threads, sets),
            "start-up": partial(start_up, small, sets[small], scratch),
            "e-step": partial(scaling.e_step, sets),
            "iqtree": partial(against_iqtree, sets, scratch),
            "threads": partial(scaling.two_threads, scratch),
            "stars": scaling.star_trees,
            "scale": partial(scaling.large_data, scratch),
            "cogent3": partial(against_cogent3, sets, options.cogent3, options.patience, scratch),
        }
        for name in options.only:
            if not (options.no_scale and name in ("threads", "stars", "scale")):
                parts[name]()


if __name__ == "__main__":
    main()
