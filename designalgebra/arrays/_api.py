"""All that the other layers may use of this one."""

from designalgebra.arrays._answers import Answer
from designalgebra.arrays._asking import add_question, array_existence, most_columns
from designalgebra.arrays._builders import difference_matrix, hadamard, orthogonal_array
from designalgebra.arrays._identities import failed_check
from designalgebra.arrays._mixed import mixed_array, taguchi_array
from designalgebra.arrays._q import q_array, q_from_array
from designalgebra.arrays._routes import described
from designalgebra.arrays._rules.arithmetic import divisors
