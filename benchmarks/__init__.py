"""Speed, memory and accuracy against peers and targets: `make bench`."""
