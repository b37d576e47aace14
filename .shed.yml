name: empar
owner: empar
type: unrestricted
description: Whether and where base composition drifts on a phylogeny, and the tree under drift
long_description: |
  Empar fits models in which base composition may differ between lineages. From an alignment it
  chooses a model, finds the tree with support, locates shifts in composition, and reports branch
  lengths and ancestral GC content with standard errors.
categories:
  - Phylogenetics
include:
  - tool.xml
  - galaxy/*.xml
  - test-data/*.*
