"""Whether one series helps to predict another."""

from bct_jax.inference.transfer.between import transfer_entropy, transfer_entropy_matrix
from bct_jax.inference.transfer.results import TransferEntropy, TransferMatrix

__all__ = ["TransferEntropy", "TransferMatrix", "transfer_entropy", "transfer_entropy_matrix"]
