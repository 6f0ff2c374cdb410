"""Sweeps, draws, best trees and predictions, for any leaf model."""
