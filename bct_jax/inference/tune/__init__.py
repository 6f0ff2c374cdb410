"""`tune`: the β and α of greatest evidence."""
