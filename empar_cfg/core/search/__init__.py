"""The search for the best tree, and support for its splits.

tree_search.py    the whole search: starting trees, the ratchet, and the root
local_search.py   improving one tree until no move gains
nni.py, spr.py    the two kinds of move, each scored by a local refit (local_refit.py)
support.py        support, with terraces.py for the splits that missing data leave open
"""
