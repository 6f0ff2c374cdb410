"""How far back does Seattle's weather remember? NOAA's daily records, from `vega_datasets`."""

from vega_datasets import local_data

import bct_jax as bct

[days] = bct.read(local_data.seattle_weather.filepath, column="weather").values()
post = bct.fit(days, depth=10)

print(f"{len(days)} days. The chances of {', '.join(post.alphabet)}, by the days before:")
print(post.chain())
print(f"The most probable order is {post.order_probs().argmax()}.")
tomorrow = dict(zip(post.alphabet, post.predict().round(2).tolist(), strict=True))
print(f"The day after the records end: {tomorrow}")
