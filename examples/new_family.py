"""A recursive family in a few lines: each step has s times the factors in s times the runs."""

from designalgebra import Plan, certify, difference_matrix, families, family, parse


@family
def tower(s: int, height: int) -> Plan:
    """D(s,s,s) ◇ … ◇ D(s,s,s) ◇ (the Morgan–Uddin plan)."""
    if height == 0:
        return families.residue_potb(s)
    return difference_matrix(s, s, s) @ tower(s, height - 1)


# Nothing is assumed: the shift law works each property out, without writing out a run.
for height in range(6):
    plan = tower(5, height)
    assert parse(repr(plan)) == plan
    assert plan.is_potb
    assert certify(plan).verdict["universal"]
    print(
        f"{plan}: {plan.n_factors:>5} factors in {plan.n_blocks:>5} blocks of 3: "
        f"C̃ = {plan.contrast_matrix.scalar}·I, universally optimal"
    )
