- doc: Dog and Eel were simulated as a clade that gains GC.
  job:
    alignment: {class: File, path: ../../test-data/codons.fasta}
  outputs:
    symmetry_tests:
      asserts:
        has_text_matching: {expression: '\nall\t[\d.]+e-\d+\t'}
    summary:
      asserts:
        has_text_matching: {expression: '\(Dog and Eel\): \+\d'}
    tree:
      asserts:
        has_text_matching: {expression: '\(Dog:[^,]+,Eel:[^)]+\)100:'}
    edge_table:
      asserts:
        has_text: {text: "\tsupport\t"}
    picture:
      asserts:
        has_size: {min: 20000}
    result:
      asserts:
        has_h5_keys: {keys: "support,candidate_score"}
    report:
      asserts:
        has_text: {text: "fitted to 7 taxa and 1,500 sites"}
