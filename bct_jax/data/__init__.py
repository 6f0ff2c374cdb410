"""From a caller's objects to codes: `intake` checks, `factoring` numbers, `encoding` labels."""
