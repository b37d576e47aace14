class: GalaxyWorkflow
label: Empar from a collection of loci to the report and the gene trees
doc: Join the loci, find the species tree with support from resampled loci, and search each locus.
license: MIT
inputs:
  loci: {type: collection, collection_type: list, doc: One alignment for each locus.}
outputs:
  summary: {outputSource: search/summary}
  picture: {outputSource: search/picture}
  tree: {outputSource: search/newick}
  edge_table: {outputSource: search/edges}
  gene_trees: {outputSource: search/gene_trees}
  plain_names: {outputSource: search/names}
  result: {outputSource: search/result}
  report: {outputSource: search/report}
steps:
  search:
    tool_id: empar
    in: {loci: loci}
    state:
      settings:
        source: auto
        study: {gene_trees: true, resample: loci}
      extras: [html]
report:
  markdown: |
    # The species tree, and its loci

    ```galaxy
    history_dataset_as_image(output="picture")
    ```

    ```galaxy
    history_dataset_display(output="summary")
    ```

    ```galaxy
    history_dataset_link(output="report", label="Download the full report")
    ```

    ```galaxy
    history_dataset_link(output="gene_trees", label="Download the gene trees, for ASTRAL")
    ```
