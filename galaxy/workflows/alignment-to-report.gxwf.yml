class: GalaxyWorkflow
label: Empar from an alignment to the report
doc: Test an alignment for drift, choose a model, find the tree with support, and report on it.
license: MIT
inputs:
  alignment: {type: data, doc: Aligned DNA.}
outputs:
  symmetry_tests: {outputSource: symmetry/table}
  summary: {outputSource: search/summary}
  picture: {outputSource: search/picture}
  tree: {outputSource: search/newick}
  edge_table: {outputSource: search/edges}
  result: {outputSource: search/result}
  report: {outputSource: search/report}
steps:
  symmetry:
    tool_id: empar_symmetry
    in: {alignment: alignment}
    state:
      parts: {scheme: none}
  search:
    tool_id: empar
    in: {alignment: alignment}
    state:
      settings: {source: auto}
      extras: [html]
report:
  markdown: |
    # Drift, and the tree

    ```galaxy
    history_dataset_as_image(output="picture")
    ```

    ```galaxy
    history_dataset_display(output="summary")
    ```

    ## Tests of symmetry, which need no model

    ```galaxy
    history_dataset_display(output="symmetry_tests")
    ```

    ```galaxy
    history_dataset_link(output="report", label="Download the full report")
    ```
