"""Stretches of time, against the plain list of the ticks on which a condition held."""

import numpy as np
import pytest

from hil.judge.episodes import MOST_SPANS, Episode, Stretch, merged, note


def noted(ticks):
    episode = Episode()
    for tick in ticks:
        note(episode, float(tick), float(tick), 1.0, float(tick % 7))
    return episode


def test_ticks_in_a_row_are_one_stretch_and_the_first_of_the_worst_is_kept():
    episode = noted([0, 1, 2, 4, 6, 7, 13])
    assert episode.stretches(3) == [(0, 2, 3), (4, 4, 3), (6, 7, 3), (13, 13, 3)]
    assert (episode.ticks, episode.worst, episode.worst_at, episode.last_at) == (7, 6, 6, 13)


@pytest.mark.parametrize("count", [MOST_SPANS, MOST_SPANS + 1, 3 * MOST_SPANS])
@pytest.mark.parametrize("seed", range(3))
def test_of_very_many_only_the_shortest_gaps_are_closed(count, seed):
    gaps = np.random.default_rng(seed).permutation(count - 1) + 3
    starts = np.concatenate([[5], 5 + np.cumsum(gaps)])
    kept = np.sort(np.argsort(gaps)[-(MOST_SPANS - 1) :])
    expected = np.column_stack([starts[[0, *kept + 1]], starts[[*kept, -1]] + 1]).tolist()
    episode = noted(np.sort([*starts, *starts + 1]))
    assert [[start, end] for start, end, _ in episode.stretches()] == expected
    assert merged(Stretch(start, start + 1) for start in starts[::-1]) == expected


def test_the_stretches_of_several_wheels_are_joined():
    stretches = [Stretch(5, 6, 1), Stretch(0, 3, 2), Stretch(1, 2, 1), Stretch(3, 4, 1), Stretch(7, 7)]
    assert merged(stretches) == [[0, 4], [5, 6], [7, 7]]
