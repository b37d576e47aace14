"""What does each heuristic of the search buy? Each is switched off in turn, or replaced.

The default search is scored on the 25 mammal genes that it was not tuned on, on simulated drift,
and on public sets. So are two named models, whose numbers a release promises to keep. A score is
a log-likelihood less the effective number of parameters.
"""

import contextlib
import json
import time
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from real_genes import genes, scored
from reporting import show
from studies import CLASSES, GTR, POOLED, by_split, public_data, run, sim

import empar_cfg as empar
from empar_cfg.core import tuning
from empar_cfg.core.fitting import ladder, restarts
from empar_cfg.core.search import local_search, tree_search

SETS = "thermus6", "vert17", "beetles38", "brca55", "life92"
EXAMPLES = Path(__file__).parents[1] / "examples"
_Search = tree_search.TreeSearch
_place_root = _Search.place_root

#: For each variant, what is replaced: (owner, attribute, stand-in).
VARIANTS = {
    "the default": [],
    "another seed": [],
    "no ratchet": [(_Search, "ratchet", lambda self, tick: None)],
    "a patience of three rounds": [(_Search, "_patience", lambda self, losses: 3)],
    "no fusion": [(local_search, "hybrids", lambda tree, other: [])],
    "one starting tree": [(_Search, "take_in", lambda self, tree: None)],
    "only near roots": [(_Search, "place_root", lambda self, far=True: _place_root(self, False))],
    "no detour": [(ladder.Ladder, "_detour", lambda self, model: None)],
    "no restarts": [(restarts, "_repeat", lambda *arguments, **keys: None)],
    "fits never give up": [(tuning, "OPTIMISM", 1e9)],
    "local refits never give up": [(tuning, "LOCAL_OPTIMISM", 1e9)],
}


def _timed(call, *inputs, **keys):
    """The result, its score, and CPU seconds."""
    started = time.process_time()
    result = call(*inputs, threads=1, **keys)
    return result, -float(result["aic"]) / 2, time.process_time() - started


def _search(alignment, seed, **keys):
    return _timed(empar.search, alignment, support=1000, seed=seed, **keys)


def _gene(path, seed):
    result, score, seconds = _search(path, seed)
    _, wrong, _, firmly_wrong = scored(empar.export(result, "newick", length="substitutions"))
    return int(wrong), int(firmly_wrong), score, seconds


def _simulated(replicate, seed):
    data = sim.search_design(replicate, 3000, True)
    result, score, seconds = _search(data.alignment, seed)
    true, support = sim.splits(data.tree.newick()), by_split(result, "support")
    false = [value for split, value in support.items() if split not in true]
    return len(false), sum(bool(value >= 95) for value in false), score, seconds


def _public(name, seed, **keys):
    return 0, 0, *_search(public_data() / name / "alignment.fasta", seed, **keys)[1:]


def _pooled_fit(name, seed):
    files = public_data() / name / "tree.nwk", public_data() / name / "alignment.fasta"
    keys = POOLED | CLASSES | {"seed": seed, "covariance": "none"}
    if name == "example":
        files, keys["outgroup"] = (
            (EXAMPLES / "true.nwk", EXAMPLES / "drift.fasta"),
            ["Sea_1", "Sea_2"],
        )
    return 0, 0, *_timed(empar.fit, *files, **keys)[1:]


def _measured(variant, function, inputs, kept):
    """A row for each input: wrong splits, those at 95, score and time. The file `kept` has them."""
    if not kept.exists():
        with contextlib.ExitStack() as stack:
            for owner, name, stand_in in VARIANTS[variant]:
                stack.enter_context(patch.object(owner, name, stand_in))
            rows = [function(each, seed=int(variant == "another seed")) for each in inputs]
        kept.write_text(json.dumps(rows))
    return np.array(json.loads(kept.read_text()))


def _difference(gaps):
    """The sum of paired differences, with its standard error."""
    return f"{gaps.sum():+.0f} ± {gaps.std(ddof=1) * np.sqrt(len(gaps)):.0f}"


def _table(kind, function, inputs, options):
    """The figures are kept in the output folder, so a stopped run goes on."""
    (folder := options.output / "heuristics").mkdir(parents=True, exist_ok=True)
    _search(EXAMPLES / "drift.fasta", seed=0)  # loads the kernels
    found = {
        variant: _measured(variant, function, inputs, folder / f"{kind}, {variant}.json")
        for variant in VARIANTS
    }
    base, rows = found.pop("the default"), []
    for variant, own in found.items():
        rows.append([variant, *map(_difference, (own - base).T[:3])])
        rows[-1].append(f"{np.median(own[:, 3] / base[:, 3]):.2f}")
    title = f"{len(base)} {kind}: less the default, which has {base[:, 0].sum():.0f} wrong"
    show(title, ["variant", "wrong splits", "wrong at 95", "score", "time ratio"], rows)


def other_genes(options):
    _table("genes", _gene, genes(first=False), options)


def simulations(options):
    _table("simulations", _simulated, range(options.replicates), options)


def public_sets(options):
    _table("public sets", _public, options.sets or SETS, options)


def gtr_searches(options):
    _table("searches under GTR", partial(_public, **GTR), options.sets or SETS, options)


def pooled_fits(options):
    _table("pooled fits", _pooled_fit, [*(options.sets or SETS), "example"], options)


if __name__ == "__main__":
    public = [other_genes, public_sets, gtr_searches, pooled_fits]
    run(__doc__, [simulations], public, replicates=20)
