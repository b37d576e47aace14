"""Models: each turns parameters into a root distribution and a matrix for every edge.

A `Model` (model.py) is made of four parts:

    form        which entries of a matrix are equal                     forms.py
    site model  the classes of sites, with their rates and composition  sites.py
    edge model  how the edges' processes relate                         edges/
    partitions  what the partitions have in common                      partitions.py

`TreeModel` (tree_model.py) lays a model on the edges of one tree. It is all that the optimiser,
the standard errors and the search know of it.
"""
