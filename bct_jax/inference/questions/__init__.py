"""What can be asked of any `Fit`, plain or `auto`."""
