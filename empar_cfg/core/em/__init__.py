"""The EM algorithm of Kedzierska and Casanellas, which fits a free matrix to every edge.

    steps.py        the E-step and the M-step: read this one beside the paper
    accelerated.py  the iteration from one start, sped up by L-BFGS
    starts.py       several starts, and the tidying of the best
    boundary.py     the entries that end at zero
    information.py  the exact information, for standard errors

The paper is "Empar: EM-based algorithm for parameter estimation of Markov models on trees".
"""
