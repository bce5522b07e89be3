"""Random numbers that depend on a key and a replicate's number, and on nothing else."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stepstress.numerics.arrays import Array


@dataclass(frozen=True)
class Streams:
    """One independent stream for each sample of a batch and each purpose."""

    key: str
    replicates: Array

    def take(self, rows: Array | slice) -> "Streams":
        return Streams(self.key, self.replicates[rows])

    def generators(self, purpose: str) -> Iterator[np.random.Generator]:
        """Each sample's generator in turn. It is one object, so finish with it before the next."""
        digest = hashlib.sha256(f"{self.key}/{purpose}".encode()).digest()
        bits = np.random.Philox(key=int.from_bytes(digest[:16]))
        generator, state = np.random.Generator(bits), bits.state
        for replicate in self.replicates:
            # Philox is counter-based: the top word of its counter picks a stream of its own.
            state["state"]["counter"][3] = replicate
            bits.state = state
            yield generator
