"""The geometric step-stress model: life in whole cycles, with one failure probability a step."""
