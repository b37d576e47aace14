model: K80
initial: /etc/hostname
