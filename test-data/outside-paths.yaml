tree: /etc/hostname
alignment: ../../../outside.fasta
output: ../outside.nc
model: k80
tolerance: 1e-8
