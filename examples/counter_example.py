"""Theorem 4.5 (b) calls the two-level series E-optimal. A search finds a better plan at h = 2."""

from designalgebra import GF, Plan, Verdict, certify, families, find_plan, q_array

# With the families off, the search knows nothing of the witness that the library holds.
to_beat = certify(families.two_level_potb(2)).value["E"]
attempts = (find_plan("2^14", "5^4", "E", restarts=200, seed=n, families=False) for n in range(50))
found = next(attempt.plan for attempt in attempts if attempt.value > to_beat + 0.01)
witness = Plan.from_runs(found.runs, over=GF(2), blocks=found.blocks)

for g in (1, 2, 4, 12):
    series, rival = families.two_level_potb(2 * g), q_array(g, g, 2) @ witness
    certificate = certify(series, witnesses=rival)
    assert certificate.verdict["E"] is Verdict.REFUTED
    assert certificate.witness["E"].plan == rival
    print(
        f"h = {2 * g:>2}: the series has E = {certificate.value['E']:g}, "
        f"and Q({g},{g},2) ◇ witness has {certificate.witness['E'].value:g}"
    )
