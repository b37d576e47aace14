# For each file in the bad-* folders, a part of the message that it must give.
bad-alignments:
  a-tree: the wrong way round
  ambiguous-first-word: 'is not one-to-one: the tree''s ''Pan'' could be ''Pan troglodytes'', ''Pan paniscus'''
  binary: ': is a binary file'
  clustal-joined: ':13: a second alignment starts'
  empty: ': is empty'
  fasta-dots: ':4: sequence ''Pan'' has a dot, and the format does not say what it means; set `dots: match`'
  fasta-dots-in-first-too: 'set `dots: match`'
  mega-misspelt-name: is missing from a block, or misspelt
  mega-distances: the data type is 'distance'
  mega-without-semicolon: ':2: the statement !Title lacks its semicolon'
  mega-wrong-count: NSites says '30', but the data have 24
  misspelt-name: "only in the tree: 'Gallus' (nearest: 'Galus')\n  only in the alignment: 'Galus' (nearest: 'Gallus')\nCorrect the names, or set `prune: true`"
  nexus-format-without-semicolon: ':4: FORMAT lacks its semicolon'
  nexus-joined: ':16: a second MATRIX'
  nexus-match-in-first: ':6: ''.'' means ''as in the first sequence'''
  nexus-matrix-without-semicolon: ':5: MATRIX lacks its semicolon'
  nexus-mixed-overlapping: ':5: DATATYPE gives column 3 no type, or two'
  nexus-nchar-too-large: ':5: every row has 24 sites, and NCHAR says 96'
  nexus-nolabels-without-taxa: NOLABELS needs TAXLABELS
  nexus-open-comment: ':4:21: the comment that opens here is never closed'
  nexus-protein: cannot be K81 for proteins
  nexus-repeated-name: ':9: the name ''Pan'' is repeated'
  nexus-transposed: TRANSPOSE is not read
  nexus-wrong-nchar: ':5: every row has 24 sites, and NCHAR says 20'
  nexus-wrong-ntax: has 4 sequences, but NTAX is 5
  no-name: ':7: a sequence has no name'
  paml-genes-option: ':1: the header option ''G'' is not read'
  paml-two-data-sets: ':15: there is more data'
  phylip-billion: ':1: 1,000,000,000 sequences is past the limit of 100,000'
  phylip-dots: ':3: sequence ''Pan'' has a dot'
  phylip-header-too-short: ':7: there is more data'
  phylip-protein: cannot be K81 for proteins
  phylip-short-sequence: ':3: sequence ''Pan'' does not have the header''s 24 sites (21 read)'
  phylip-too-few: ':5: ends after 4 of the header''s 5 sequences'
  phylip-too-many: ':5: there is more data after the header''s 3 sequences'
  phylip-two-alignments: keep one alignment in a file
  phylip-two-readings: can be read in more than one way
  prose: ':1: starts with ''Dear all,'
  protein: was read as protein
  repeated-name: ':7: the name ''Pan'' is repeated (first on line 3)'
  stockholm-repeated-name: ':5: the name ''Pan'' is repeated'
  stockholm-two-alignments: ':7: a second alignment starts'
  stray-accent: ':6: sequence ''Mus'' has ''é'' at site 14'
  stray-character: ':7: sequence ''Mus'' has ''%'' at site 14'
  two-letter-cases: 'is not one-to-one: the tree''s ''Pan'' could be ''PAN'', ''pan'''
  unaligned: ':5: sequence ''Mus'' has 21 sites and ''Homo_sapiens'' has 24; it looks unaligned'
  vcf: is VCF, which lists variants
  xmfa: is XMFA
  xmfa-without-header: is XMFA
bad-specs:
  alias-bomb: ':5: ''a1'' has nested values'
  backslash-in-double-quotes: use single quotes
  class-composition-free: ':5: ''class_composition'' does not apply to free'
  class-composition-k80: ':6: ''class_composition'' needs a model whose composition'
  class-composition-one-rate: ':5: ''class_composition'' applies to gamma'
  classes-without-gamma: ':4: ''rate_classes'' applies to gamma rates only'
  constant-sites-thousands-comma: ':4: ''constant_sites'' takes four whole numbers'
  constant-sites-with-partitions: ':5: ''constant_sites'' cannot go with'
  expected-with-partitions: 'cannot go with `partitions`'
  few-replicates: ':4: ''bootstrap'' needs at least 20'
  fraction: ':4: ''starts'' must be a whole number, not 2.5'
  glob: '`empar batch` takes globs'
  groups-empty: ':7: ''groups'' takes names with lists'
  groups-holding-themselves: ':5: ''groups'' has nested values'
  groups-repeated: ':7: ''a'' is already in ''groups'', on line 6'
  groups-ungrouped: ':4: ''groups'' applies only with'
  gtr-free: ':4: ''lineages'' cannot be free with GTR'
  initial-not-parameters: ':1: is neither a result nor a .dat file'
  initial-with-auto: ':4: ''initial'' needs a free matrix on each edge of a given tree, so cannot go with `model: auto`'
  later-version: ':4: ''version'' must be one of 1, not 2'
  list: '`empar batch` takes lists'
  missing-file: ':2: alignment: '
  missing-key: ':1: ''model'' is missing; add a line such as `model: GMM`'
  misspelt-key: ':4: unknown key ''tolerence''; did you mean ''tolerance''?'
  nested: ':4: ''starts'' has nested values'
  no-such-tree: has no tree 2
  no-value: ':4: ''seed'' has no value'
  not-a-mapping: ':1: is not a spec'
  one-fold: ':4: ''cross_validation'' needs at least 2'
  outgroup-scattered: do not form one group
  outgroup-unknown: 'outgroup: ''Galus'' is not a taxon; did you mean ''Gallus''?'
  outgroup-with-spaces: give several as a,b
  pooling-one-spread: ':4: ''pooling'' takes auto or two spreads'
  pooling-unpooled: ':5: ''pooling'' applies only with `lineages: pooled`'
  quoted-number: ':4: ''starts'' must be a whole number, not ''5''; remove the quotes'
  repeated-key: ':4: ''model'' is already set on line 3'
  search-grouped: ':4: ''lineages'' cannot be grouped with `search`'
  shift-level-unshifted: ':4: ''shift_level'' applies only with'
  shifts-jc: ':4: ''lineages'' as shifts needs a model whose'
  sites-past-the-end: ':4: sites: ''1-500'' must run upwards within columns 1 to 24'
  sites-thousands-comma: may have a thousands comma
  support-one: ':5: ''support'' is a number of replicates, and needs at least 100'
  support-without-search: ':4: ''support'' comes from a tree search'
  tab: ':4: not valid YAML'
  too-many-starts: ':4: ''starts'' must be at most 10,000'
  two-documents: ':4: not valid YAML: expected a single document'
  unknown-key: ':4: unknown key ''colour''; the keys are version, tree'
  unknown-model: ':3: ''model'' must be one of JC69, K80, K81, SSM, GMM, HKY, GTR, LG, WAG, JTT, mtREV, mtZoa, cpREV, Poisson, auto, not ''TIM2''; the nearest that contains it is `model: GTR`'
  zero-tolerance: ':4: ''tolerance'' must be more than 0'
bad-trees:
  a-nexus-alignment: the wrong way round
  a-phylip-alignment: the wrong way round
  an-alignment: the wrong way round
  damaged-second-tree: ':2:1: the bracket that opens here is never closed'
  extra-bracket: ':1:19: '','' comes after the last bracket closed'
  missing-comma: ':1:20: unexpected ''(''; is a comma missing?'
  missing-comma-after-length: '''0.1 Gallus'' is not a branch length'
  nameless-tip: ':1:16: a tip has no name'
  nexus-bad-translate: ':3: the TRANSLATE entry ''1 Mus 2 Pan'''
  repeated-tip: more than one tip is named 'Pan'
  tip-after-bracket: '''Mus'' follows a bracket'
  two-taxa: as only 2 are shared
  unclosed-bracket: ':1:1: the bracket that opens here is never closed'
  unclosed-quote: ':1:16: the quote that opens here is never closed'
