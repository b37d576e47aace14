tree: [true.nwk, attraction.nwk]
alignment: drift.fasta
model: [JC69, K81, SSM, GMM]
