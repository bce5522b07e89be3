"""Print the CPU seconds of one call of `stepstress.fit`, in whichever version is on the path."""

import time

from studies import BOUND, LAW, THREE_STEPS, TRUTH  # type: ignore[import-not-found]

import stepstress

tests = [
    stepstress.simulate("weibull", TRUTH, replicate=number, **LAW, **THREE_STEPS)
    for number in range(50)
]
rounds = []
for _ in range(4):
    start = time.process_time()
    for test in tests:
        stepstress.fit(test, "weibull", **LAW, **THREE_STEPS, **BOUND).get("life(0.1)", "profile")
    rounds.append(time.process_time() - start)
print(min(rounds) / len(tests))
