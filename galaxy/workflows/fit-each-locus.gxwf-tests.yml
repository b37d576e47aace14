- doc: Two loci give two edge tables.
  job:
    tree: {class: File, path: ../../test-data/tree.nwk}
    alignments:
      class: Collection
      collection_type: list
      elements:
        - {class: File, identifier: locus1, path: ../../test-data/locus1.fasta}
        - {class: File, identifier: locus2, path: ../../test-data/locus2.fasta}
  outputs:
    edge_tables:
      element_tests:
        locus1:
          asserts:
            has_text: {text: "Eel\tnode2\t0.263"}
        locus2:
          asserts:
            has_text: {text: "Eel\tnode2\t0.256"}
