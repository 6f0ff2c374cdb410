"""Values that need no data: the alphabet, the prior and the tree."""
