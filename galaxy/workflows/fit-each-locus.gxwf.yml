class: GalaxyWorkflow
label: Empar on each locus
doc: Fit GMM on one tree to each alignment of a collection.
license: MIT
inputs:
  alignments: {type: collection, collection_type: list}
  tree: {type: data}
outputs:
  results: {outputSource: fit/result}
  edge_tables: {outputSource: fit/edges}
  pictures: {outputSource: fit/picture}
  summaries: {outputSource: fit/summary}
steps:
  fit:
    tool_id: empar
    in: {alignment: alignments, tree: tree}
    state:
      settings: {source: form, model: GMM}
