"""The tables and series of Bagchi & Bagchi, each written as the paper writes it."""

from designalgebra import GF, Plan, PlanTable, families, q_array, to_text

F = GF(3)

# Table 3.2.3, typed in with one run a row.
first_block = [[0, 0, 0], [0, 1, 1], [1, 0, 2], [2, 2, 0]]
second_block = [[0, 2, 2], [0, 0, 0], [1, 1, 0], [2, 0, 1]]
third_block = [[1, 2, 1], [2, 1, 2]]
P0 = Plan.from_runs(
    first_block + second_block + third_block, over=F, blocks=[1] * 4 + [2] * 4 + [3] * 2
)
assert families.three_level_potb() == P0
print(to_text(PlanTable(P0, factors_as_rows=True)), end="\n\n")

# Theorems 4.5 and 4.7: an orthogonal array multiplies the factors and keeps C̃ scalar.
series: list[Plan] = [
    q_array(12, 12, 2) @ families.two_level_potb(),
    q_array(9, 5, 3) @ families.three_level_potb(),
]
for plan in series:
    assert plan.is_potb
    print(f"{plan}: {plan.n_factors} factors, C̃ = {plan.contrast_matrix.scalar}·I")

# Theorem 4.2 at h = 2: C₀P ⊕ F is orthogonal through its first two factors. In GF(7), −1 is 6.
K = GF(7)
P = Plan.from_runs([[0, 1, 1, 1], [0, 1, 0, 0], [0, 6, 6, 0], [0, 6, 0, 6]], over=K)
potp = K.squares * P ^ K
assert potp == families.potp(7, 2)
assert potp.orthogonal_through("A1", "A2").holds
print(f"C₀P ⊕ F: {potp.n_runs} runs, orthogonal through A1 and A2")

# Table 4.1.1 has the same property, and Table 4.2.2 falls into two orthogonal classes.
assert families.three_level_potp().orthogonal_through("A1", "A2").holds
print("Table 4.2.2:", *families.interclass_two_level().orthogonality.classes)
