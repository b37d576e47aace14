"""Fit cogent3's BH model, which is GMM. Prints seconds (after imports) and the log-likelihood."""

import signal
import sys
import time

from cogent3 import get_model, load_aligned_seqs, make_tree

signal.alarm(int(sys.argv[3]))
started = time.perf_counter()
alignment = load_aligned_seqs(sys.argv[2], moltype="dna")
model = get_model("BH", optimise_motif_probs=True, recode_gaps=True)
function = model.make_likelihood_function(make_tree(sys.argv[1]))
function.set_alignment(alignment)
function.optimise(local=True, show_progress=False)
print(time.perf_counter() - started, function.lnL)
