"""One driver for each kind of wire. Each gives chunks in physical units, on the raw clock."""
