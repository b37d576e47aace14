name: empar
owner: empar
type: unrestricted
description: A substitution matrix for every branch of a phylogeny, with its uncertainty
long_description: |
  Empar fits the JC69*, K80*, K81*, SSM and GMM models, in which each branch of a given tree has
  its own substitution matrix, and reports branch lengths, standard errors and GC drift.
categories:
  - Phylogenetics
include:
  - tool.xml
  - galaxy/*.xml
  - test-data/*.*
