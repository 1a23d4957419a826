"""Splits for cross-validation."""

from collections.abc import Sequence

import numpy as np

from switchmon.arrays import Ints


def assign_folds(labels: Sequence[str], folds: int, seed: int, groups: Sequence[str] | None = None) -> Ints:
    """Each curve's fold. Classes are spread evenly; with `groups`, a group is never split."""
    rng = np.random.default_rng(seed)
    classes = np.unique(labels, return_inverse=True)[1]
    if groups is None:
        order = rng.permutation(len(classes))
        result = np.empty(len(classes), dtype=np.intp)
        result[order[np.argsort(classes[order], kind="stable")]] = np.arange(len(classes)) % folds
        return result
    owners = np.unique(groups, return_inverse=True)[1]
    shares = np.zeros((owners.max() + 1, classes.max() + 1))
    np.add.at(shares, (owners, classes), 1 / np.bincount(classes)[classes])
    order = rng.permutation(len(shares))
    filled = np.zeros((folds, shares.shape[1]))
    fold_of = np.empty(len(shares), dtype=np.intp)
    for group in order[np.argsort(-shares[order].sum(axis=1), kind="stable")]:
        fold_of[group] = np.lexsort((filled.sum(axis=1), filled @ shares[group]))[0]
        filled[fold_of[group]] += shares[group]
    return fold_of[owners]
