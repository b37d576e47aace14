- doc: On a locus with GC drift, SSM has the best AIC.
  job:
    tree: {class: File, path: ../../test-data/tree.nwk}
    alignment: {class: File, path: ../../test-data/locus1.fasta}
  outputs:
    comparison:
      asserts:
        has_n_lines: {n: 6}
        has_text: {text: "delta_held_out_se\tstart_gap\nSSM\tSSM\tuniform\t1\t-2701.54"}
    best_picture:
      asserts:
        has_text: {text: SSM fitted to 5 taxa and 600 sites}
