"""Networks, and the ways to get one. The public names are exported by `epigym`."""
