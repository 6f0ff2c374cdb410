"""One table of typed columns under every source, and the sequences in it. Private."""
