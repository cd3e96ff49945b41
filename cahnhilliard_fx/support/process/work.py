"""Counts of the costly operations that this process has done. A run records its share of them."""

from collections import Counter

work: Counter[str] = Counter()
