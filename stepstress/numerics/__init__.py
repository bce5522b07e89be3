"""Arrays, roots, quadrature and log sums. Nothing here knows of statistics."""
