"""python -m benchmarks [NAME ...]: run the named benchmarks, or all, and print Markdown tables."""

import os
import platform
import sys
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = "1"

NAMES = (
    "dirichlet",
    "nuts",
    "classical",
    "khamis_higgins",
    "threshold",
    "life_stress",
    "survreg",
    "plugins",
    "planning",
    "files",
    "pipeline",
    "campaigns",
    "release",
)

print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"unknown benchmark {name!r}; choose from {', '.join(NAMES)}")
    module = import_module(f"benchmarks.{name}")
    print(f"\n### {name}\n\n| Case | Measured | Error | Goal |\n|---|---|---|---|")
    for figure in module.run():
        error = "" if figure.error is None else f"{figure.error:.0e}"
        print(f"| {figure.case} | {figure.measured} | {error} | {figure.goal} |", flush=True)
