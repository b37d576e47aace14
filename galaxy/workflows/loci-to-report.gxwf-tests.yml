- doc: Three loci, of which two lack Fox and Gnu, give one tree and three gene trees.
  job:
    loci:
      class: Collection
      collection_type: list
      elements:
        - {class: File, identifier: first, path: ../../test-data/locus1.fasta}
        - {class: File, identifier: second, path: ../../test-data/locus2.fasta}
        - {class: File, identifier: third, path: ../../test-data/codons.fasta}
  outputs:
    summary:
      asserts:
        has_text: {text: "7 taxa and 2,700 sites"}
    gene_trees:
      asserts:
        has_n_lines: {n: 3}
    result:
      asserts:
        has_h5_keys: {keys: "support,gene_concordance,gene_tree"}
    report:
      asserts:
        has_text: {text: "7 taxa and 2,700 sites"}
