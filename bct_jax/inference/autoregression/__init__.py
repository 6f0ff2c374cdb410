"""Real-valued series: context trees with autoregressive leaves."""
