"""One small test: as it should be read, as a sheet's rows, and as the body of a CSV file."""

from stepstress.data.life_test import LifeTest

CLEAN = LifeTest([280.5, 1310, 4000], [1, 1, 0], [1, 2, 8])
ROWS = [("time", "status", "count"), (280.5, 1, 1), (1310, 1, 2), (4000, 0, 8)]
BODY = "280.5,1,1\n1310,1,2\n4000,0,8\n"
