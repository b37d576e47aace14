alignment: proteins.fasta
search: true
outgroup: [Sea_1, Sea_2]
support: 1000
model: auto
