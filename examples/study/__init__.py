"""The paper's experiments, rerun. Start them with `python -m examples.study`."""
