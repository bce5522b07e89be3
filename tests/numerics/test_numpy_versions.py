"""What differs between the versions of NumPy that we allow."""

import subprocess
import sys

COMPLEX_ROOTS = """
import numpy as np
eigvals = np.linalg.eigvals
np.linalg.eigvals = lambda matrix: eigvals(matrix).astype(complex)
np.polynomial.Legendre.roots = lambda self: np.polynomial.legendre.legroots(self.coef) + 0j
from stepstress.models.khamis_higgins.mesh import NODES
assert NODES.dtype == float
"""


def test_nodes_are_real_where_eigenvalues_are_always_complex_as_from_numpy_2_5():
    subprocess.run([sys.executable, "-W", "error", "-c", COMPLEX_ROOTS], check=True)
