"""The sequential parts of working on a skeleton's graph. End ``2 b + s`` is side s of branch b."""

import numpy as np

from ...core.jit import borrowing, kernel


@kernel
def walk(partners: np.ndarray, entries: np.ndarray, firsts: np.ndarray) -> None:
    """Chain the branches whose ends are partners; -1 is no partner. Open chains come first.

    Fills in the end by which each branch in turn is entered, and whether it starts a chain.
    """
    seen, count = np.zeros(len(entries), np.bool_), 0
    for closed in range(2):
        for start in range(len(partners)):
            if closed or partners[start] < 0:
                end = start
                while end >= 0 and not seen[end // 2]:
                    seen[end // 2] = True
                    entries[count], firsts[count] = end, end == start
                    count += 1
                    end = partners[end ^ 1]


@kernel
def match(pairs: np.ndarray, used: np.ndarray, chosen: np.ndarray) -> None:
    """Choose each pair in turn unless one of its members is used."""
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        chosen[i] = not (used[a] or used[b])
        if chosen[i]:
            used[a] = used[b] = True


@borrowing
def root(sets: np.ndarray, member: int) -> int:
    """The member that stands for a set. Each entry of ``sets`` is a member nearer to that one."""
    while sets[member] != member:
        sets[member] = sets[sets[member]]
        member = sets[member]
    return member


@kernel
def find_closing(links: np.ndarray, order: np.ndarray, closes: np.ndarray) -> None:
    """Add the links between nodes in some order, and mark those that close a loop."""
    sets = np.arange(links.max() + 1)
    for link in order:
        start = root(sets, links[link, 0])
        end = root(sets, links[link, 1])
        closes[link] = start == end
        sets[start] = end
