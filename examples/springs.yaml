alignment: springs.fasta
search: true
outgroup: Sea
support: 1000
model: auto
