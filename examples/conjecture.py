"""The paper's conjecture, settled: Table 4.2.2 is A-optimal for 2⁶ in two blocks of 5."""

from fractions import Fraction

from designalgebra import Verdict, certify, certify_exhaustively, families

plan = families.interclass_two_level()

# The profile bound proves it, and so does going through the whole class.
assert certify(plan).verdict["A"] is Verdict.PROVED
certificate = certify_exhaustively(plan, "A")
assert certificate.verdict["A"] is Verdict.PROVED
print(certificate)

least_trace = Fraction(6 / certificate.bound["A"]).limit_denominator(1000)
assert least_trace == Fraction(21, 16)
print(f"\nThe least tr C̃⁻¹ is {least_trace}, so no plan has C̃ = (24/5)·I, whose trace is 5/4.")
