"""Simulated neurons that fire at one rate, told apart by their entropy rate and their memory."""

import numpy as np

import bct_jax as bct

NEURONS = {
    "poisson": bct.Chain({"": [0.8, 0.2]}, 2),
    "refractory": bct.Chain({"1": [1, 0], "01": [1, 0], "00": [2 / 3, 1 / 3]}, 2),
    "bursting": bct.Chain({"1": [0.4, 0.6], "0": [0.9, 0.1]}, 2),
}

trains = {
    f"{kind} {number}": train
    for seed, (kind, chain) in enumerate(NEURONS.items())
    for number, train in enumerate(chain.simulate(seed, 2000, num_sequences=3), 1)
}
trains["silent"] = np.zeros(2000, int)

batch = bct.fit_batch(trains, depth=3, auto=True)
entropy = batch.entropy(0, 2000, unit="bits")
depths = batch.map_tree().depth

print(f"{'neuron':14}{'spikes':>7}{'depth':>7}  bits a bin")
for name, depth, mean, std in zip(batch.names, depths, entropy.mean, entropy.std, strict=True):
    print(f"{name:14}{trains[name].sum():7}{depth:7}  {mean:.3f} ± {std:.3f}")
