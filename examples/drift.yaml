tree: true.nwk
alignment: drift.fasta
model: GMM
starts: 10
tolerance: 1e-8
