"""Each kind of file or frame, as a `Table` or straight as sequences. Private."""
