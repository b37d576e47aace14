"""Fit cogent3's BH model, which is GMM: cogent3_bh.py NEWICK FASTA SECONDS.

Prints the seconds taken, the log-likelihood reached, and 1 if it ended within SECONDS.
"""

import signal
import sys
import time

from cogent3 import get_model, load_aligned_seqs, make_tree


def likelihood_function():
    alignment = load_aligned_seqs(sys.argv[2], moltype="dna")
    model = get_model("BH", optimise_motif_probs=True, recode_gaps=True)
    function = model.make_likelihood_function(make_tree(sys.argv[1]))
    function.set_alignment(alignment)
    return function


likelihood_function().get_log_likelihood()  # its kernels compile outside the time, as Empar's do
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.alarm(int(sys.argv[3]))
started, ended = time.perf_counter(), 1
function = likelihood_function()
try:
    function.optimise(local=True, show_progress=False)
except KeyboardInterrupt:  # cogent3 keeps its best point so far
    ended = 0
print(time.perf_counter() - started, function.lnL, ended)
