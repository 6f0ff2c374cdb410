"""Find a shuffled stretch in new data: it has the usual symbols, in an unusual order."""

import numpy as np

import bct_jax as bct
from examples.study.models import ternary

WINDOW = 300

usual, new = ternary().simulate(0, 2000, num_sequences=2)
np.random.default_rng(0).shuffle(new[1200:1500])

post = bct.fit(usual, depth=10)
surprise = -post.score(new)
windows = np.convolve(surprise, np.ones(WINDOW) / WINDOW, mode="valid")
start = int(np.nanargmax(windows))

print(f"Typical surprise: {np.nanmedian(windows):.2f} nats a symbol.")
print(f"Greatest: {windows[start]:.2f}, from {start} to {start + WINDOW}.")
print("The shuffled stretch is from 1200 to 1500.")
