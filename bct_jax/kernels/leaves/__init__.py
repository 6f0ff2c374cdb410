"""What a leaf models: the contract, and a file or folder for each model."""
