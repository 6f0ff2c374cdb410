"""`Tree` as a value."""

import bct_jax as bct


def test_a_tree_is_a_value_that_prints_as_a_tree():
    tree = bct.Tree(["1", "01", "00"], 2)
    assert (tree.leaves, tree.num_leaves, tree.depth) == (((0, 0), (0, 1), (1,)), 3, 2)
    assert {tree, bct.Tree([(0, 0), (0, 1), (1,)], [0, 1])} == {eval(repr(tree), vars(bct))}
    assert str(tree) == "()\n├─ 0\n│  ├─ 00\n│  └─ 01\n└─ 1"
