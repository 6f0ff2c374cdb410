"""One of every value that pickles, and answers that read all of each.

A kept example is the pickle of `(values, answers(values))`, made by the commit that wrote its
format. So these functions use only public names, and keep their answers in their order.
"""

import re
import warnings

import jax
import numpy as np
import pandas as pd

import bct_jax as bct

X = "0120210120210012021201202100121"


def _flat(parts):
    return np.nan_to_num(np.concatenate([np.ravel(part) for part in parts]))


def results():
    post = bct.fit(X, 2, beta=[0.3, 0.6], missing="?")
    return {
        "posterior": post,
        "tree": post.map_tree(),
        "summary": post.tree_summary(post.map_tree()),
        "chain": post.chain(),
        "samples": post.sample(0, 5),
        "estimate": post.entropy(0, 5),
        "batch": bct.fit_batch({"a": X, "b": X[::-1]}, 2),
        "trees": bct.fit_batch([X, X[::-1]], 2).map_tree(),
        "sequential": bct.sequential(X, 2),
        "tuned": bct.Tuned(post, True, ()),
        "changepoints": bct.changepoints(X, 2, max_changes=1),
        "walk": bct.baselines.mcmc(post, 0, 20, num_chains=8),
    }


def answers_of_results(values):
    post, samples = values["posterior"], values["samples"]
    parts = [
        post.log_evidence,
        post.predict(),
        np.isnan(post.score("01?012")),
        post.log_prob(values["tree"]),
        values["summary"].bic,
        values["chain"].probs,
        samples[3].probs,
        samples.entropy_rate(),
        samples.log_prob,
        values["estimate"].samples,
        values["batch"].log_evidence,
        values["batch"]["b"].order_probs(),
        values["trees"].num_leaves,
        values["sequential"].log_loss(),
        values["tuned"].beta,
        values["changepoints"].location_probs(),
        values["walk"].visits(values["tree"]).sum(1),
    ]
    return _flat(parts)


def results_under_auto():
    post = bct.fit(X, 2, auto=True, missing="?")
    return {
        "posterior": post,
        "samples": post.sample(0, 5),
        "batch": bct.fit_batch({"a": X, "b": X[::-1]}, 2, auto=True, alpha=[0.3, 1, 2]),
        "changepoints": bct.changepoints(X, 2, auto=True, max_changes=3),
    }


def answers_under_auto(values):
    post, samples = values["posterior"], values["samples"]
    parts = [
        post.candidates()["weight"],
        post.score("01?012"),
        samples[3].probs,
        samples.entropy_rate(),
        samples.log_prob,
        values["batch"].log_evidence,
        values["changepoints"].alpha,
        values["changepoints"].location_probs(),
    ]
    return _flat(parts)


def the_rest(path):
    """What `results` leaves out. `path` is a file to write and read."""
    path.write_text(">a\nACGT\n>b\nGGA\n")
    counts = bct.kernels.count(np.array(list(X), int), alphabet_size=3, depth=2)
    return {
        "read": bct.read(path),
        "counts": counts,
        "draw": bct.kernels.draw(jax.random.key(0), counts, num_samples=2, max_leaves=9),
        "prior": bct.prior(["rain", "sun", 3], 2, alpha=[1, 2, 3]),
        "pooled": bct.fit_pooled([X, X[:9]], 2),
        "tree_counts": bct.fit(X, 2).sample(0, 5).tree_counts(),
        "several_changes": bct.changepoints(X, 2, max_changes=3),
        "no_changes": bct.changepoints(X, 2, max_changes=0),
    }


def answers_of_the_rest(values):
    changes = values["several_changes"]
    parts = [
        [ord(symbol) for symbol in values["read"]["b"]],
        len(values["read"].forms),
        jax.jit(bct.kernels.log_evidence)(values["counts"], 0.4),
        values["draw"].entropy_rate(),
        values["draw"].contexts,
        values["prior"].predict(),
        values["pooled"].log_evidence,
        [(tree.num_leaves, times) for tree, times in values["tree_counts"].items()],
        changes.number_probs,
        changes.location_probs(2),
        changes.map_locations(3),
        [segment.log_evidence for segment in changes.segments(2)],
        values["no_changes"].number_probs,
    ]
    return _flat(parts)


def many_sequences():
    table = "".join(
        f"{kind},{X[a:][:12]}\n{kind},{'01' * a}2\n" for a, kind in enumerate("aabb", 1)
    )
    rows = bct.read(f"kind,x\n{table}".encode(), column="x", split="", label_column="kind")
    models = bct.fit_groups(rows, rows.labels, 2)
    return {
        "read": rows,
        "models": models,
        "classes": models.classify(rows),
        "comparison": bct.compare_groups(rows, rows.labels, 2, permutations=9),
        "clustering": bct.cluster(rows, 2, 2),
        "windows": bct.fit_windows(X[:30], 20, 5, 2),
    }


def answers_of_many_sequences(values):
    comparison, clustering = values["comparison"], values["clustering"]
    parts = [
        [label == "a" for label in values["read"].labels.values()],
        values["models"].score(values["read"]),
        values["classes"].probs,
        values["classes"].labels == "a",
        [comparison.p_value, comparison.log_bayes_factor, comparison.depth, *comparison.alphabet],
        [name == "a" for name in comparison.groups],
        comparison.permuted,
        comparison.contexts["probs"],
        clustering.labels,
        clustering.probs,
        clustering.scores,
        clustering.models.log_evidence,
        values["windows"].names,
        values["windows"].log_evidence,
    ]
    return _flat(parts)


def influences():
    later = X[-1] + X[:-1]
    return {
        "pair": bct.transfer_entropy(X, later, max_lag=2, depth=1, unit="bits"),
        "matrix": bct.transfer_entropy_matrix({"a": X, 2: later}, max_lag=2, depth=1),
    }


def answers_of_influences(values):
    parts = [
        part
        for each in values.values()
        for part in (
            *(each.mean, each.std, *each.interval(), each.log_bayes_factor, each.lag_probs),
            *(each.prob_influence, each.num_observations, each.unit == "bits"),
        )
    ]
    return _flat([*parts, values["matrix"].names == ("a", 2)])


def what_is_shown():
    """Values with the fields that serve only to show them."""
    post = bct.fit(X, 2, auto=True)
    return {"chain": post.chain(bct.Tree(list("012"), "012")), "scaled": 3 * post.entropy(0, 5)}


def answers_of_what_is_shown(values):
    chain, scaled = values["chain"], values["scaled"]
    seen = [int(count) for count in re.findall(r"(?m)^.─ \d +(\d+)", str(chain))]
    return _flat([chain.probs, seen, scaled.samples, "scaled" in repr(scaled)])


def what_is_checked():
    """With gaps and starts, which format 3 tells apart."""
    post = bct.fit_pooled([X, X[:9] + "?" + X[9:]], 2, auto=True, missing="?")
    return {
        "posterior": post,
        "check": post.check(unit="bits"),
        "changepoints": bct.changepoints(X + "?" + "0" * 20, 2, auto=True, max_changes=3),
        "pair": bct.transfer_entropy(X[:12], X[1:13], max_lag=1, depth=1),
    }


def answers_of_what_is_checked(values):
    post, check, changes = values["posterior"], values["check"], values["changepoints"]
    parts = [
        [post.log_evidence, *post.score("01?012")],
        [check.ok, check.held_out_loss, check.base_loss, *check.findings["size"]],
        [changes.alpha, changes.beta, changes.prob_change, *changes.location_probs()],
        values["pair"].interval(0.999),
    ]
    return _flat(parts)


def what_is_given():
    """With covariates, a period and weights."""
    rows = ["0110?1001110", "1100110", "011101100"]
    lines = (
        f"s{n},{n + 1},{step * (n + 1) / 7:.2f},{symbol}\n"
        for n, row in enumerate(rows)
        for step, symbol in enumerate(row)
    )
    columns = {"column": "s", "id_column": "id", "covariate_columns": "dose", "weight_column": "w"}
    data = bct.read(f"id,w,dose,s\n{''.join(lines)}".encode(), missing="?", **columns)
    given = {"covariates": data.covariates, "period": 2, "weights": data.weights}
    return {
        "data": data,
        "conditional": bct.fit_pooled(data, 1, **given),
        "weighted": bct.fit_pooled(data, 1, auto=True, weights=data.weights),
    }


def answers_of_what_is_given(values):
    data, post = values["data"], values["conditional"]
    parts = [
        [*data.weights.values(), *data.covariates["dose"]["s1"]],
        [post.log_evidence, *post.score([0, 1, 1], {"dose": [0.1, None, 9]})],
        post.effects()["log_bayes_factor"],
        values["weighted"].predict([1]),
    ]
    return _flat(parts)


def real_series():
    """With dates, a gap, values added later, and a row that has no fit."""
    x = np.array([int(symbol) for symbol in X], float) + np.sin(np.arange(len(X)) ** 2)
    x[3] = np.nan
    dated = pd.Series(x, pd.date_range("2020", periods=len(x), freq="MS", tz="Asia/Tokyo"))
    post = bct.fit_ar(dated.iloc[:25]).update(dated.iloc[25:28])
    stated = {"order": 2, "edges": [0.5, 1.5], "differences": False, "prior": (1, 2, 3)}
    with warnings.catch_warnings(action="ignore"):
        batch = bct.fit_ar_batch({"a": x, "b": []})
    return {
        "posterior": post,
        "stated": bct.fit_ar(x, 2, **stated, beta=[0.3, 0.4], intercept=False),
        "forecast": post.forecast(2, num_samples=5),
        "backtest": post.backtest(x[28:]),
        "batch": batch,
    }


def answers_of_real_series(values):
    post, found, test = values["posterior"], values["forecast"], values["backtest"]
    parts = [
        [post.log_evidence, post.prob_regimes, *post.regimes()["noise_sd"]],
        [values["stated"].log_evidence, *values["stated"].regimes()["noise_sd"]],
        [*found.samples.ravel(), *found.index.month, *found.index.hour],
        [*test.mean, *test.interval()[0], *test.summary()["log_density"]],
        [*values["batch"].log_evidence, "b" in values["batch"].failed],
    ]
    return _flat(parts)


def information():
    """With rates for a second, a batch's names, and an estimate that knows its scale."""
    post = bct.fit(X, 2, auto=True)
    found = post.information(0, 20, unit="bits")
    return {
        "chain": post.chain(bct.Tree(list("012"), "012")).information(),
        "drawn": found,
        "batch": bct.fit_batch({"a": X, 2: X[9:]}, 2, auto=True).information(0, 5).per_second(50),
        "scaled": 200 * found.storage,
        "mutual": bct.mutual_information(X[:24], X[1:25], max_lag=1, depth=1),
    }


def answers_of_information(values):
    mutual, batch = values["mutual"], values["batch"]
    members = "entropy_rate", "storage", "excess_entropy", "by_depth"
    parts = [
        *(getattr(values[kind], name) for kind in ("chain", "drawn", "batch") for name in members),
        [batch.summary()["name"] == ["a", 2], batch.storage.unit == "nats per second"],
        [values["scaled"].mean, values["scaled"].unit is None, "200" in repr(values["scaled"])],
        [mutual.forward, mutual.backward, mutual.same_step, mutual.std, *mutual.interval()],
        [mutual.log_bayes_factor],
    ]
    return _flat(parts)


def predictions():
    """With a depth that was left to the data, and counts that fade."""
    post = bct.fit_pooled([X, X[:9] + "?" + X[9:]], auto=True, missing="?")
    run = bct.sequential(X, 2, auto=True, half_life=9)
    return {
        "posterior": post,
        "passage": post.first_passage("21", "0", num_samples=5, max_steps=9),
        "predictor": post.predictor(2),
        "run": run,
        "skill": run.skill(5, unit="bits"),
    }


def answers_of_predictions(values):
    passage, run, skill = values["passage"], values["run"], values["skill"]
    parts = [
        [values["posterior"].update("0122").log_evidence, passage.targets == ("2", "1")],
        *(passage.probs, passage.steps, values["predictor"].score("01?012")),
        [*run.next_probs, run.skill().mean, skill.mean, skill.std, *skill.interval()],
    ]
    return _flat(parts)
