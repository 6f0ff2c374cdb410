"""Counts and their sweep on a device: a `PlainFit`, or under `auto` an `AveragedFit`."""
