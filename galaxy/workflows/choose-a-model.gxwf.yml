class: GalaxyWorkflow
label: Empar model choice
doc: Fit all five models to one alignment and tree, pick the best by AIC, and draw its tree.
license: MIT
inputs:
  alignment: {type: data}
  tree: {type: data}
outputs:
  comparison: {outputSource: compare/table}
  best_result: {outputSource: compare/best}
  best_picture: {outputSource: draw/exported}
steps:
  JC69:
    tool_id: empar
    in: {alignment: alignment, tree: tree}
    state:
      settings: {source: form, model: JC69}
  K80:
    tool_id: empar
    in: {alignment: alignment, tree: tree}
    state:
      settings: {source: form, model: K80}
  K81:
    tool_id: empar
    in: {alignment: alignment, tree: tree}
    state:
      settings: {source: form, model: K81}
  SSM:
    tool_id: empar
    in: {alignment: alignment, tree: tree}
    state:
      settings: {source: form, model: SSM}
  GMM:
    tool_id: empar
    in: {alignment: alignment, tree: tree}
    state:
      settings: {source: form, model: GMM}
  gather:
    tool_id: __BUILD_LIST__
    tool_version: 1.3.0
    state:
      datasets:
        - input: {$link: JC69/result}
          id_cond: {id_select: manual, identifier: JC69}
        - input: {$link: K80/result}
          id_cond: {id_select: manual, identifier: K80}
        - input: {$link: K81/result}
          id_cond: {id_select: manual, identifier: K81}
        - input: {$link: SSM/result}
          id_cond: {id_select: manual, identifier: SSM}
        - input: {$link: GMM/result}
          id_cond: {id_select: manual, identifier: GMM}
  compare:
    tool_id: empar_compare
    in: {results: gather/output}
    state: {criterion: aic}
  draw:
    tool_id: empar_export
    in: {result: compare/best}
    state:
      target: {format: svg, picture: {plot: tree}}
