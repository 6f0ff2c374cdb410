"""`bct-jax simulate`."""

import re
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np

import bct_jax as bct
from bct_jax.chains.chain import Chain
from bct_jax.cli.loading import lasting, load
from bct_jax.cli.messages import say
from bct_jax.cli.report import Report, Row
from bct_jax.io.formats.decoding import decode
from bct_jax.io.formats.unpacking import decompress
from bct_jax.io.reading import blaming, shown_name
from bct_jax.runtime.printable import printable

_OPENS_LIKE_JSON = re.compile(rb"[\s\x00\xef\xbb\xbf\xfe\xff]*\{")


def _chains(options: SimpleNamespace) -> dict[str, Chain]:
    """The chains in JSON files, then the MAP chains of the other files' sequences."""
    chains, data_files = {}, []
    for path in options.files:
        name = shown_name(path)
        with blaming(name):
            source = lasting(path)
            contents = source if isinstance(source, bytes) else Path(source).read_bytes()
            is_json = name.lower().endswith(".json") or _OPENS_LIKE_JSON.match(contents)
            if is_json and options.symbols != "bytes":
                text = decode(decompress(contents), options.encoding, say).decode()
                chains[name] = Chain.from_json(text)
                say(f"read {name}: {chains[name]!r}")
            else:
                data_files.append(source)
    if data_files:
        data = load(options, data_files)
        nothing = np.zeros((0, 0), int)
        data.encoded.final_symbols.warn(
            nothing, nothing, argument="post.simulate's until, in Python"
        )
        posteriors = data.posteriors(data.checked_fit())
        chains |= {name: post.chain() for name, post in zip(data.names, posteriors, strict=True)}
    return chains


def _line(symbols: list[object], chain: Chain) -> str:
    """A line that the reader takes back as the same symbols."""
    alphabet = chain.tree._alphabet
    is_plain = alphabet.is_characters and all(name.isalnum() for name in alphabet.names)
    spelling = {
        label: f'"{printable(name)}"' if re.search(r"[\s,;]", name) else printable(name)
        for label, name in zip(alphabet.labels, alphabet.names, strict=True)
    }
    return ("" if is_plain else " ").join(map(spelling.__getitem__, symbols)) + "\n"


def run(options: SimpleNamespace) -> Report:
    """Sequences from each chain."""
    chains = _chains(options)
    if options.plot and len(chains) > 1:
        raise ValueError("--plot shows one chain; give one sequence, or add --pooled")
    rows: list[Row] = []
    sources = []
    for number, (name, chain) in enumerate(chains.items()):
        key = jax.random.fold_in(jax.random.key(options.seed), number) if number else options.seed
        for copy, path in enumerate(
            chain.simulate(key, options.length, num_sequences=options.sequences), 1
        ):
            rows.append(
                {
                    "name": f"{name} {copy}" if options.sequences > 1 else name,
                    "symbols": path.tolist(),
                }
            )
            sources.append(chain)
    return Report(
        rows,
        lambda: bct.plot.tree(sources[0]),
        lambda: "".join(
            _line(row["symbols"], chain) for row, chain in zip(rows, sources, strict=True)
        ),
        lambda: [
            {"name": row["name"], "symbol": symbol} for row in rows for symbol in row["symbols"]
        ],
    )
