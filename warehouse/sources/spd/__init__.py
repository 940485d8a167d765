"""SPD case archives: the zip, its C/I/D reports, and the flows, volumes and network in them."""
