"""`compare_groups` and `cluster`, which weigh many ways to divide the same sequences."""
