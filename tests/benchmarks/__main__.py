"""Runs the benchmarks, each in a process of its own: all of them, or those that are named."""

import subprocess
import sys
from pathlib import Path

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
for name in sys.argv[1:] or known:
    if name not in known:
        raise SystemExit(f"there is no benchmark {name!r}; there are {', '.join(known)}")
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"tests.benchmarks.bench_{name}"], check=True)
