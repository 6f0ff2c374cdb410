"""The paper's definitions, slowly: dictionaries, and the enumeration of all trees.

Symbols are 0..m-1, None is a gap, and `START` parts pooled sequences.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from scipy.special import digamma, entr, gammaln, logsumexp

START = "start"


def observations(x, depth):
    """(position, context, symbol) of each symbol that is scored."""
    x = list(x)
    windows = ((t, x[t - depth : t + 1]) for t in range(depth, len(x)))
    return [(t, tuple(w[-2::-1]), w[-1]) for t, w in windows if None not in w]


def all_trees(m, depth, node=()):
    yield (node,)
    if len(node) < depth:
        for parts in itertools.product(*(all_trees(m, depth, (*node, j)) for j in range(m))):
            yield sum(parts, ())


class Model:
    def __init__(self, seen, m, depth, beta=None, alpha=0.5):
        self.m, self.depth, self.n = m, depth, len(seen)
        self.beta = [*np.broadcast_to(1 - 2.0 ** (1 - m) if beta is None else beta, depth), 1.0]
        self.alpha = np.broadcast_to(alpha, m)
        self.counts = defaultdict(lambda: np.zeros(m, int))
        for _, context, symbol in seen:
            for length in range(depth + 1):
                self.counts[context[:length]][symbol] += 1

    @classmethod
    def of(cls, x, m, depth, **prior):
        return cls(observations(x, depth), m, depth, **prior)

    def log_estimated(self, context):
        return log_dirichlet(self.counts[context], self.alpha)

    def log_prior(self, tree):
        internal = {leaf[:length] for leaf in tree for length in range(len(leaf))}
        return sum(math.log(self.beta[len(leaf)]) for leaf in tree) + sum(
            math.log(1 - self.beta[len(node)]) for node in internal
        )

    def log_joint(self):
        return {
            tree: self.log_prior(tree) + sum(map(self.log_estimated, tree))
            for tree in all_trees(self.m, self.depth)
        }

    def tree_probs(self):
        joint = self.log_joint()
        total = logsumexp(list(joint.values()))
        return {tree: math.exp(value - total) for tree, value in joint.items()}

    def log_weighted(self, node=()):
        """The CTW recursion, for depths beyond enumeration."""
        if node not in self.counts:
            return 0.0
        if len(node) == self.depth or not self.counts[node].any():
            return self.log_estimated(node)
        below = sum(self.log_weighted((*node, j)) for j in range(self.m))
        beta = self.beta[len(node)]
        return np.logaddexp(math.log(beta) + self.log_estimated(node), math.log1p(-beta) + below)


def block_chain(chain):
    """The paper's first-order chain on m^depth blocks: their stationary law, and θ of each."""
    m, depth = len(chain.alphabet), max(chain.tree.depth, 1)
    blocks = {block: n for n, block in enumerate(itertools.product(range(m), repeat=depth))}
    rows = dict(zip(chain.tree.leaves, chain.probs, strict=True))
    probs = np.array([next(rows[b[:k]] for k in range(depth + 1) if b[:k] in rows) for b in blocks])
    moves = np.zeros((len(blocks), len(blocks)))
    for (block, number), symbol in itertools.product(blocks.items(), range(m)):
        moves[number, blocks[(symbol, *block[:-1])]] += probs[number, symbol]
    return dict(zip(blocks, stationary(moves), strict=True)), probs


def stationary(moves):
    """By removing one state after another: a general solver loses digits on slow chains."""
    if len(moves) == 1:
        return np.ones(1)
    inflow = moves[:-1, -1] / moves[-1, :-1].sum()
    law = stationary(moves[:-1, :-1] + np.outer(inflow, moves[-1, :-1]))
    return np.append(law, law @ inflow) / (1 + law @ inflow)


def entropy_rate(chain):
    law, probs = block_chain(chain)
    return np.array(list(law.values())) @ entr(probs).sum(1)


def block_entropies(chain, longest):
    """Those of the last 0, 1, ..., `longest` symbols, which must be more than the chain's depth."""
    (law, probs), depth = block_chain(chain), max(chain.tree.depth, 1)
    rows = dict(zip(law, probs, strict=True))
    for _ in range(longest - depth):
        law = {(a, *b): p * q for b, p in law.items() for a, q in enumerate(rows[b[:depth]])}
    found = []
    for length in range(longest + 1):
        chances = defaultdict(float)
        for block, chance in law.items():
            chances[block[:length]] += chance
        found.append(entr(list(chances.values())).sum())
    return np.array(found)


def match_lengths(x):
    def match(start, earlier):
        length = 0
        while start + length < len(x) and x[earlier + length] == x[start + length] is not None:
            length += 1
        return length

    known = (i for i in range(len(x)) if x[i] is not None)
    return [1 + max((match(i, j) for j in range(i)), default=0) for i in known]


def log_evidence_with_ends(seen, m, depth, **prior):
    """Under one prior, where some of the contexts seen are short."""
    model, joint = Model([], m, depth, **prior), []
    for tree in all_trees(m, depth):
        counts = defaultdict(lambda: np.zeros(m))
        for _, past, symbol in seen:
            counts[leaf_of(tree, past)][symbol] += 1
        joint.append(
            model.log_prior(tree) + sum(log_dirichlet(a, model.alpha) for a in counts.values())
        )
    return logsumexp(joint)


def segmentation_probs(x, m, depth, max_changes, starts=False, **prior):
    """The posterior of every tuple of locations."""
    seen, logs = (known_pasts if starts else observations)(x, depth), {}

    def log_evidence(part):
        if starts:
            return log_evidence_with_ends(part, m, depth, **prior)
        return Model(part, m, depth, **prior).log_weighted()

    n = len(seen)
    spans = itertools.combinations(range(n + 1), 2)
    evidence = {(a, b): log_evidence(seen[a:b]) for a, b in spans}
    for number in range(max_changes + 1):
        for cuts in itertools.combinations(range(1, n), number):
            segments = list(itertools.pairwise((0, *cuts, n)))
            if ways := math.prod(b - a - 1 for a, b in segments):
                log_prior = math.log(ways / math.comb(n - 1, 2 * number + 1))
                locations = tuple(seen[cut][0] for cut in cuts)
                logs[locations] = log_prior + sum(evidence[span] for span in segments)
    total = logsumexp(list(logs.values()))
    return {locations: math.exp(value - total) for locations, value in logs.items()}


def known_pasts(x, depth):
    """(position, context, symbol) of every symbol, with as much of its past as is known."""
    x = list(x)
    return [(t, known_past(x[:t], depth), s) for t, s in enumerate(x) if s not in (None, START)]


def known_past(history, depth):
    """Newest first. One that is cut short ends with the reason, which is None or `START`."""
    past = (*history[::-1], START)[:depth]
    return past[: next((k + 1 for k, s in enumerate(past) if s in (None, START)), depth)]


def is_end(context):
    return bool(context) and context[-1] in (None, START)


def pooled(rows):
    return [symbol for row in rows for symbol in [*row, START]]


def log_dirichlet(counts, alpha):
    def log_beta(values):
        return sum(map(math.lgamma, values)) - math.lgamma(sum(values))

    return log_beta(counts + alpha) - log_beta(alpha)


def leaf_of(tree, past):
    """The leaf that a past reaches, or the end leaf under the node where it runs out."""
    return next((leaf for leaf in tree if past[: len(leaf)] == leaf), past)


def auto_alphas(root, alpha=None, flat_only=False):
    """Each α of `auto=True`, and what it is charged for having seen the root's counts."""
    m = len(root)
    if alpha is not None:
        return np.broadcast_to(alpha, (1, m)), 0
    octaves = 2.0 ** np.arange(-9, 7)[:, None] * np.ones(m)
    flat = octaves if m <= 12 else 2 ** (np.arange(-29, 19) / 3)[:, None] * np.ones(m)
    if flat_only:
        return flat, 0
    log_pe, g = max((round(log_dirichlet(root, a), 10), a[0]) for a in octaves)
    shares = (root + g) / (root.sum() + m * g)
    charge = log_pe - root @ np.log(shares)
    return np.r_[flat, flat * m * shares], np.repeat([0, charge], len(flat))


def tree_priors(m):
    return [1 - 2.0 ** (1 - m), 1 - 0.03 / m, 1 - 0.3 / m, 1 - 0.9 / m]


def is_filled(root, order, alphas):
    """Under which alphas the complete tree of an order is a candidate, for these symbol counts."""
    m, n = len(root), root.sum()
    fewest = (m / max(np.count_nonzero(root), 1)) ** order if order > 1 else 1
    visits = np.maximum(min(4, 8 / math.sqrt(m**order * (m - 1))) * alphas.sum(1), fewest)
    return (order == 0) | (m**order * visits <= n + 1e-6)


def auto_log_evidences(x, m, depth):
    """Those of all the candidates, by the recursion over every context that occurred."""
    counts, ends = defaultdict(Counter), defaultdict(Counter)
    for t, symbol in enumerate(x):
        if symbol is not None:
            past = known_past(x[max(t - depth, 0) : t], depth)
            ends[past][symbol] += is_end(past)
            for length in range(len(past) + 1 - is_end(past)):
                counts[past[:length]][symbol] += 1
    root = np.array([counts[()][symbol] for symbol in range(m)])
    alphas, charges = auto_alphas(root)
    log_split = np.log([2.0 ** (1 - m), 0.03 / m, 0.3 / m, 0.9 / m])[:, None]

    @functools.cache
    def log_rising(symbol, count):
        own = alphas.sum(1) if symbol is None else alphas[:, symbol]
        return gammaln(own + count) - gammaln(own)

    def log_pe(seen):
        return sum(log_rising(*pair) for pair in seen.items()) - log_rising(None, seen.total())

    below, complete = defaultdict(float), np.zeros((depth + 1, len(alphas)))
    for context in sorted(counts, key=len, reverse=True):
        weighted = log_pe(counts[context])
        at_ends = sum(log_pe(ends[*context, end]) for end in (START, None))
        complete[len(context)] += weighted
        complete[len(context) + 1 :] += at_ends
        if len(context) < depth:
            leaf = np.log1p(-np.exp(log_split)) + weighted
            weighted = np.logaddexp(leaf, log_split + at_ends + below.pop(context, 0))
        below[context[:-1]] += weighted
    exists = np.array([is_filled(root, order, alphas) for order in range(depth + 1)])
    return np.r_[(weighted + charges).ravel(), (complete + charges)[exists]]


class Average:
    """`auto=True` by enumeration: `log_joint` has the axes (tree, tree prior, alpha)."""

    ends_borrow = True

    def __init__(self, x, m, depth, beta=None, alpha=None, flat_only=False, root=None):
        self.m, self.depth, self.trees = m, depth, list(all_trees(m, depth))
        seen = known_pasts(x, depth)
        self.n, self.counts = len(seen), [defaultdict(lambda: np.zeros(m)) for _ in self.trees]
        for tree, counts in zip(self.trees, self.counts, strict=True):
            for _, past, symbol in seen:
                counts[leaf_of(tree, past)][symbol] += 1
        self.alphas, charges = auto_alphas(self.counts[0][()], alpha, flat_only)
        self.log_priors = self._log_priors(beta, self.counts[0][()] if root is None else root)
        self.exists = np.isfinite(self.log_priors).any(0)
        of_alpha = charges + np.array(
            [
                [sum(log_dirichlet(a, own) for a in counts.values()) for own in self.alphas]
                for counts in self.counts
            ]
        )
        self.log_joint = self.log_priors + of_alpha[:, None]
        self.log_evidence = logsumexp(self.log_joint) - math.log(self.exists.sum())
        self.probs = np.exp(self.log_joint - logsumexp(self.log_joint))

    def _log_priors(self, beta, root):
        m, depth = self.m, self.depth
        betas = tree_priors(m) if beta is None else [beta]
        orders = [k for k in range(depth + 1) if beta is None]
        filled = [np.where(is_filled(root, k, self.alphas), 0, -np.inf) for k in orders]
        return np.array(
            [
                [np.full(len(self.alphas), Model([], m, depth, b).log_prior(tree)) for b in betas]
                + [filled[k] + (0 if set(map(len, tree)) == {k} else -np.inf) for k in orders]
                for tree in self.trees
            ]
        )

    def tree_probs(self):
        return dict(zip(self.trees, self.probs.sum((1, 2)), strict=True))

    def concentrations(self, number, leaf):
        """Those of θ for new data. An end leaf's prior is 8 symbols of its parent's prediction."""
        counts = self.counts[number]
        if not (is_end(leaf) and self.ends_borrow):
            return counts[leaf] + self.alphas
        under = [own for other, own in counts.items() if other[: len(leaf) - 1] == leaf[:-1]]
        parent = sum(under) + self.alphas
        return counts[leaf] + 8 * parent / parent.sum(1, keepdims=True)

    def mean_probs(self, number, leaf):
        """The mean of θ at a leaf of one tree, times that tree's probability."""
        posterior = self.concentrations(number, leaf)
        return self.probs[number].sum(0) @ (posterior / posterior.sum(1, keepdims=True))

    def predict(self, history):
        past = known_past(list(history), self.depth)
        return sum(self.mean_probs(n, leaf_of(tree, past)) for n, tree in enumerate(self.trees))

    def conditional_entropy(self):
        of_tree = [
            sum(visits_times_entropy(a, self.alphas) for a in c.values()) for c in self.counts
        ]
        return (self.probs.sum(1) * of_tree).sum() / self.n


def visits_times_entropy(counts, alpha):
    """A leaf's visits times the mean entropy of its θ."""
    b = counts + alpha
    total = b.sum(-1)
    return counts.sum() * (digamma(total + 1) - (b * digamma(b + 1)).sum(-1) / total)


def trees_by_level(sizes, node=()):
    """Level d has `sizes[d]` children."""
    yield (node,)
    if len(node) < len(sizes):
        below = (trees_by_level(sizes, (*node, j)) for j in range(sizes[len(node)]))
        for parts in itertools.product(*below):
            yield sum(parts, ())


def across_series(seen, m, sizes, source_level=None, last_split=None):
    """The log evidence and conditional entropy of (context, symbol) pairs, by enumeration.

    With a source, only the trees that split at its first level count. With the chance of a
    `last_split`, each context is led by the symbol that it reads.
    """
    alphas, n = 2.0 ** np.arange(-9, 7)[:, None] * np.ones(m), len(seen)
    trees = list(trees_by_level(sizes))
    if source_level is not None:
        trees = [tree for tree in trees if max(map(len, tree)) > source_level]

    def log_prior(tree, chance):
        splits = {leaf[:length] for leaf in tree for length in range(len(leaf))}
        stops = (leaf for leaf in tree if len(leaf) < len(sizes))
        return sum(math.log(chance(sizes[len(node)])) for node in splits) + sum(
            math.log1p(-chance(sizes[len(leaf)])) for leaf in stops
        )

    chances = [lambda k: 2.0 ** (1 - k), *(lambda k, c=c: c / k for c in (0.03, 0.3, 0.9))]
    priors = [np.array([log_prior(tree, chance) for tree in trees]) for chance in chances]
    candidates = [
        (own - logsumexp(own), alpha_id) for own in priors for alpha_id in range(len(alphas))
    ]
    for number, tree in enumerate(trees):
        if len(order := set(map(len, tree))) == 1:
            visits = np.maximum(4 * alphas.sum(1), 16) if order.pop() > 1 else np.ones(len(alphas))
            only = np.where(np.arange(len(trees)) == number, 0, -np.inf)
            candidates += [(only, alpha_id) for alpha_id in np.flatnonzero(len(tree) * visits <= n)]

    @functools.cache
    def of_leaf(counts):
        log_pe = [log_dirichlet(np.array(counts), alpha) for alpha in alphas]
        return np.array([log_pe, visits_times_entropy(np.array(counts), alphas) / n])

    def of_parts(parts):
        whole = of_leaf(tuple(sum(parts.values())))
        if last_split is None:
            return whole
        split = sum(of_leaf(tuple(own)) for own in parts.values())
        joint = np.array([whole[0] + math.log1p(-last_split), split[0] + math.log(last_split)])
        total = logsumexp(joint, 0)
        return np.array([total, (np.exp(joint - total) * [whole[1], split[1]]).sum(0)])

    def of_tree(tree):
        counts, lead = defaultdict(lambda: defaultdict(lambda: np.zeros(m, int))), bool(last_split)
        for context, symbol in seen:
            counts[leaf_of(tree, context[lead:])][context[:lead]][symbol] += 1
        return sum(map(of_parts, counts.values()))

    log_pe, entropy = np.array(list(map(of_tree, trees))).transpose(1, 2, 0)
    joint = np.array([prior + log_pe[alpha_id] for prior, alpha_id in candidates])
    mean = (
        np.exp(joint - logsumexp(joint)) * [entropy[alpha_id] for _, alpha_id in candidates]
    ).sum()
    return logsumexp(joint) - math.log(len(candidates)), mean


def conditional_trees(m, depth, sizes, lags=0, read=(), path=()):
    """Every tree that may read covariates: its leaves' paths, and each node's (lags, read, choice).

    A path is pairs of what was read, a lag or a covariate's number, and its value.
    """
    yield [path], [(lags, len(read), "stop")]
    splits = [("lag", [*range(m)], lags + 1, read)] * (lags < depth)
    unread = [k for k in range(len(sizes)) if k not in read and len(read) < 3]
    splits += [(k, range(sizes[k]), lags, (*read, k)) for k in unread]
    for what, values, *state in splits:
        below = (conditional_trees(m, depth, sizes, *state, (*path, (what, v))) for v in values)
        ends = [(*path, ("lag", end)) for end in (START, None)] * (what == "lag")
        own = [(lags, len(read), "lag" if what == "lag" else "covariate")]
        for parts in itertools.product(*below):
            yield sum((a for a, _ in parts), ends), sum((b for _, b in parts), own)


def effective(counts, squares):
    """Weighted frequencies, scaled to (Σw)² / Σw²."""
    return counts * counts.sum() / squares if squares else counts


class Conditional:
    """`auto` with covariates, by enumeration. Each covariate has a value 0, 1, ... at each step."""

    def __init__(self, x, covariates, m, depth, beta=None, alpha=None, weights=None):
        self.m, self.depth, self.number = m, depth, len(covariates)
        past = known_pasts(x, depth)
        self.seen = [
            (own, [c[t] for c in covariates], s, 1 if weights is None else weights[t])
            for t, own, s in past
        ]
        sizes = [1 + max(c[t] for t, _, _ in past) for c in covariates]
        self.trees, choices = zip(*conditional_trees(m, depth, sizes), strict=True)
        root = self.tally(())[0]
        self.alphas, charges = auto_alphas(root, alpha)
        splits = [np.full(depth, 1 - b) for b in (tree_priors(m) if beta is None else [beta])]
        exists = [np.ones(len(self.alphas), bool)] * len(splits)
        for order in range((depth + 1) * (beta is None)):
            splits.append(1.0 * (np.arange(depth) < order))
            exists.append(is_filled(root, order, self.alphas))
        with np.errstate(divide="ignore"):
            priors = np.log([[self.prior(own, c) for c in splits] for own in choices])
            of_alpha = [charges + sum(map(self.log_pe, tree)) for tree in self.trees]
            log_joint = priors[..., None] + np.log(exists) + np.array(of_alpha)[:, None]
        self.log_evidence = logsumexp(log_joint) - math.log(np.sum(exists))
        self.probs = np.exp(log_joint - logsumexp(log_joint)).sum(1)

    def prior(self, choices, splits):
        def chance(lags, read, choice):
            lag, unread = splits[lags] if lags < self.depth else 0, self.number - read
            reads = 0.1 * (unread > 0 and read < 3)
            others = {"stop": 1 - reads, "covariate": reads / max(unread, 1)}
            return lag if choice == "lag" else (1 - lag) * others[choice]

        return math.prod(chance(*own) for own in choices)

    @staticmethod
    def holds(path, past, values):
        lags = tuple(value for what, value in path if what == "lag")
        return past[: len(lags)] == lags and all(values[k] == v for k, v in path if k != "lag")

    @functools.cache  # noqa: B019
    def tally(self, path):
        """A node's counts, its effective counts, and its weight."""
        counts, sums, squares = np.zeros(self.m), np.zeros(self.m), 0
        for past, values, symbol, weight in self.seen:
            if self.holds(path, past, values):
                counts[symbol] += 1
                sums[symbol] += weight
                squares += weight**2
        return counts, effective(sums, squares), sums.sum()

    @functools.cache  # noqa: B019
    def log_pe(self, path):
        return np.array([log_dirichlet(self.tally(path)[0], own) for own in self.alphas])

    @functools.cache  # noqa: B019
    def mean(self, path):
        """Of θ under each α."""
        is_cut = bool(path) and path[-1][1] in (START, None)
        own = self.tally(path)[1] + (8 * self.mean(path[:-1]) if is_cut else self.alphas)
        return own / own.sum(1, keepdims=True)

    def predict(self, history, values=()):
        past = known_past(list(history), self.depth)
        leaves = (next(p for p in tree if self.holds(p, past, values)) for tree in self.trees)
        return sum(own @ self.mean(leaf) for own, leaf in zip(self.probs, leaves, strict=True))

    def conditional_entropy(self):
        @functools.cache
        def of_leaf(path):
            _, counts, weight = self.tally(path)
            return visits_times_entropy(counts, self.alphas) * weight / (counts.sum() or 1)

        sums = [sum(map(of_leaf, tree)) for tree in self.trees]
        return (self.probs * sums).sum() / self.tally(())[2]
