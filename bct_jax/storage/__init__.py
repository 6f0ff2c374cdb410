"""The pickle formats. Private."""
