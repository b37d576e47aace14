"""What the studies share: the tests' simulator, their options, and running the replicates."""

import argparse
import multiprocessing
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import empar_cfg as empar
from empar_cfg.workflows.parallel import outcomes

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import known_values  # noqa: E402
import profile_designs  # noqa: E402
import simulator as sim  # noqa: E402
import study_designs as designs  # noqa: E402
from readings import by_split, chosen_model  # noqa: E402

__all__ = ["by_split", "chosen_model", "designs", "known_values", "profile_designs", "sim"]

warnings.simplefilter("ignore", empar.EmparWarning)

GTR = {"model": "GTR", "rates": "gamma"}
FREE = {"model": "GMM", "rates": "gamma"}
POOLED = FREE | {"lineages": "pooled"}
SHIFTS = FREE | {"lineages": "shifts"}
AUTO = {"model": "auto"}
CLASSES = {"class_composition": True}
PROTEIN_SETS = ["symbionts41", "microsporidia40", "nematodes37"]


def fit(tree, alignment, **keys):
    """On one thread and with no errors, unless `keys` say otherwise."""
    return empar.fit(tree, alignment, **{"threads": 1, "covariance": "none"} | keys)


def search(alignment, **keys):
    return empar.search(alignment, threads=1, covariance="none", **keys)


def fit_simulated(data, **keys):
    return fit(
        None if keys.get("search") else data.tree.newick(lengths=False), data.alignment, **keys
    )


def fit_public(name, **keys):
    return known_values.fit_set(public_data(), name, threads=1, **keys)


def timed(function, *arguments, **keys):
    """The result, and the seconds of CPU and of the clock."""
    cpu, clock = time.process_time(), time.perf_counter()
    return function(*arguments, **keys), time.process_time() - cpu, time.perf_counter() - clock


def _cost(data, keys):
    fit_simulated(sim.shifts_design(0, 6, 100), **keys | {"partitions": None})  # loads the kernels
    started = time.process_time()
    result = fit_simulated(data, **keys)
    seconds, status = time.process_time() - started, Path("/proc/self/status").read_text()
    return seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024, result


def cost(data, **keys):
    """CPU seconds, peak megabytes and the result of a fit in a process of its own, on Linux."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_cost, (data, keys))


def covered(data, result):
    """The shares of 95% intervals that hold the truth, where an edge with none is a miss:
    of substitutions, of GC content, of that at the root, and of its changes.
    """
    lengths = [data.substitutions[edge] for edge in result["edge"].values]
    gc = np.array([data.gc_content[node] for node in result["node"].values])
    change = gc[1:] - [data.gc_content[node] for node in result["edge_parent"].values]
    lower, upper = result["substitutions_ci_lower"].values, result["substitutions_ci_upper"].values
    near = (abs(result["gc_content"] - gc) <= 1.96 * result["gc_content_se"]).values
    moved = (abs(result["gc_change"] - change) <= 1.96 * result["gc_change_se"]).values
    return np.mean((lower <= lengths) & (upper >= lengths)), near.mean(), near[0], moved.mean()


def public_data():
    """The folder of public data sets, or None."""
    return Path(folder) if (folder := os.environ.get("EMPAR_DATA")) else None


def replicated(function, design, options, share=1):
    """`function((*design, seed))` for each seed, as an array. `share` scales their number."""
    seeds = range(max(round(share * options.replicates), 2))
    found = dict(outcomes(function, ((seed, (*design, seed)) for seed in seeds), options.jobs))
    for seed, outcome in found.items():
        if isinstance(outcome, BaseException):
            raise RuntimeError(f"{design}, seed {seed}") from outcome
    return np.array([found[seed] for seed in seeds])


def percent(flags):
    """Their share, with its standard error. Only the rows need be independent."""
    means = 100 * np.reshape(flags, (len(flags), -1)).mean(axis=1)
    return f"{means.mean():.1f} ± {means.std(ddof=1) / np.sqrt(len(means)):.1f}"


def save(figure, options, name):
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / name, dpi=80)


def run(description, simulated=(), public=(), replicates=200):
    """Run the parts of a study that the command line names. Those in `public` need EMPAR_DATA."""
    parts = {part.__name__: part for part in (*simulated, *public)}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--replicates", type=int, default=replicates, help="default: %(default)s")
    parser.add_argument("--jobs", type=int, help="processes (default: all cores)")
    parser.add_argument("-o", "--output", type=Path, default=Path("build"), help="for the plots")
    if public:
        parser.add_argument("--sets", nargs="+", help="public data sets, in place of the usual")
    options = parser.parse_args()
    for name in options.parts:
        if parts[name] in public and not public_data():
            print(f"\nSkipped {name}: EMPAR_DATA is not set.")
            continue
        started = time.perf_counter()
        parts[name](options)
        print(f"\n{name} took {time.perf_counter() - started:.0f} s", flush=True)
