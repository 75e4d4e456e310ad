"""All that the other layers may use of this one."""

from designalgebra.paper._theorems import TheoremCheck, TheoremReport, TheoremStatus, check_theorems
