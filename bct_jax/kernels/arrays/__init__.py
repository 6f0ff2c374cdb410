"""Array tools in the forms that XLA runs well: the only home of workarounds for it."""
