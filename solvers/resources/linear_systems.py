"""Solve square linear systems of integers exactly, by p-adic lifting (Dixon, Numerische Mathematik, 1982).

The matrix is inverted once modulo a prime. Each product with that inverse then gives one more digit of the
solution in that base, and the fractions are recovered from enough digits. With n rows of b bits this takes
O(n³b) operations on small numbers, where elimination takes O(n³) on numbers of n × b bits.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from solvers.arrays import Ints
from solvers.programs.limits import LimitError
from solvers.resources.model import BigInts

#: Below 2²⁶, so that 2,000 products of two residues add up within 64 bits.
_PRIMES = (67_108_859, 67_108_837, 67_108_819)


class LinearSystem(NamedTuple):
    """A matrix of integers, with its inverse modulo ``prime``."""

    matrix: BigInts
    inverse: Ints
    prime: int

    @classmethod
    def of(cls, matrix: BigInts) -> "LinearSystem | None":
        """Return ``None`` if the matrix is singular, or in the rare case that every prime divides its determinant."""
        for prime in _PRIMES:
            if (inverse := _modular_inverse(matrix, prime)) is not None:
                return cls(matrix, inverse, prime)
        return None

    def transposed(self) -> "LinearSystem":
        return LinearSystem(self.matrix.T, self.inverse.T, self.prime)

    def solve(self, right_side: BigInts, deadline: float = math.inf) -> tuple[BigInts, int]:
        """Return the solution's numerators and their denominator. Raise ``LimitError`` at the deadline.

        >>> LinearSystem.of(np.array([[2, 1], [1, 3]], object)).solve(np.array([1, -1], object))
        (array([4, -3], dtype=object), 5)
        """
        # Hadamard's bounds on the determinant and, by Cramer's rule, on the numerators.
        max_denominator = math.isqrt(math.prod((self.matrix * self.matrix).sum(axis=0))) + 1
        max_numerator = max_denominator * (math.isqrt(right_side @ right_side) + 1)
        is_small = abs(self.matrix).max() < self.prime
        matrix = self.matrix.astype(np.int64) if is_small else self.matrix
        residual = right_side
        solution = np.zeros(len(matrix), object)
        modulus = 1
        while modulus <= 2 * max_numerator * max_denominator:
            if time.monotonic() >= deadline:
                raise LimitError("time")
            digits = self.inverse @ (residual % self.prime).astype(np.int64) % self.prime
            residual = (residual - matrix @ digits) // self.prime
            solution += digits.astype(object) * modulus
            modulus *= self.prime
        denominator = 1
        for residue in solution:
            denominator *= _denominator(residue * denominator % modulus, modulus, max_numerator)
        return (solution * denominator + modulus // 2) % modulus - modulus // 2, denominator


def _modular_inverse(matrix: BigInts, prime: int) -> Ints | None:
    """Gauss–Jordan elimination modulo a prime."""
    size = len(matrix)
    work = np.hstack([(matrix % prime).astype(np.int64), np.eye(size, dtype=np.int64)])
    for column in range(size):
        pivot = column + int(work[column:, column].argmax())
        if not work[pivot, column]:
            return None
        row = work[pivot] * pow(int(work[pivot, column]), -1, prime) % prime
        work[pivot] = work[column]
        work = (work - work[:, column, None] * row) % prime
        work[column] = row
    return work[:, size:]


def _denominator(residue: int, modulus: int, max_numerator: int) -> int:
    """Return the denominator of the fraction with this residue: Wang's rational reconstruction."""
    previous = modulus
    previous_factor = 0
    factor = 1
    while residue > max_numerator:
        quotient, remainder = divmod(previous, residue)
        previous = residue
        residue = remainder
        previous_factor, factor = factor, previous_factor - quotient * factor
    return abs(factor)
