import numpy as np

from svep_core.roadside.fleet.pool import VectorPool


def test_a_pool_keeps_what_is_in_use_and_does_not_grow_for_ever():
    pool, chance = VectorPool(), np.random.default_rng(0)
    vectors, spans = [], np.empty((0, 2), np.int64)
    for _ in range(1000):
        vectors = [*vectors[-5:], chance.random(chance.integers(1, 2000))]
        spans = pool.tidied(np.vstack([spans[-5:], pool.put(vectors[-1])]))
        assert all(np.array_equal(pool.values[slice(*span)], one) for span, one in zip(spans, vectors, strict=True))
    assert len(pool.values) < 200_000
    assert pool.put(vectors[-1]) == tuple(spans[-1])
