"""The theorems by which a BIBD is impossible."""

import math

from designalgebra.groups._api import prime_factors


def obstacle(v: int, k: int, lambda_: int) -> str | None:
    """Why there is no such design, if a theorem here says so."""
    if k > v:
        return f"a block of {k} needs as many levels"
    r, rest = divmod(lambda_ * (v - 1), k - 1)
    if rest:
        return f"r = λ(v − 1)/(k − 1) = {lambda_ * (v - 1)}/{k - 1} is no whole number"
    b, rest = divmod(v * r, k)
    if rest:
        return f"b = vr/k = {v * r}/{k} is no whole number"
    if k == v:
        return None
    if b < v:
        return f"it would have {b} blocks, fewer than its levels, against Fisher (1940)"
    if b == v:
        return _against_symmetric(v, k, lambda_)
    for size, meetings in ((k, lambda_), (v - k, b - 2 * r + lambda_)):
        if size > 1 and meetings <= 2 and b * size == v * (size + meetings):
            parent = b + 1, size + meetings, meetings
            if reason := _against_symmetric(*parent):
                source = "as an affine plane" if meetings == 1 else "by Hall and Connor (1954)"
                whose = "it" if size == k else "its complement"
                return f"{source}, {whose} would be the residual of BIBD{parent}, where {reason}"
    return None


def _against_symmetric(v: int, k: int, lambda_: int) -> str | None:
    order, theorem = k - lambda_, "Bruck and Ryser (1949) and Chowla and Ryser (1950)"
    if v % 2 == 0:
        is_square = math.isqrt(order) ** 2 == order
        return None if is_square else f"k − λ = {order} is no square, against {theorem}"
    signed = lambda_ if v % 4 == 1 else -lambda_
    # A real solution exists, and by Hilbert's reciprocity the prime 2 follows from the others.
    primes = {prime for number in (order, lambda_) for prime, _ in prime_factors(number)} - {2}
    if all(_hilbert_symbol(order, signed, prime) == 1 for prime in primes):
        return None
    equation = f"z² = {order}x² {'+' if signed > 0 else '−'} {lambda_}y²"
    return f"{equation} has no solution but 0, against {theorem}"


def _hilbert_symbol(a: int, b: int, prime: int) -> int:
    """For an odd prime, modulo that prime."""
    (m, u), (n, w) = (_split(number, prime) for number in (a, b))
    return int(pow((-1) ** (m * n) * u**n * w**m, (prime - 1) // 2, prime))


def _split(number: int, prime: int) -> tuple[int, int]:
    exponent = 0
    while number % prime == 0:
        number, exponent = number // prime, exponent + 1
    return exponent, number
