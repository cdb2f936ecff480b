"""Limits on input. Each is checked before the work that it bounds is done."""

MAX_CHARACTERS = 10_000
MAX_PROBLEM_BYTES = 1_000_000
MAX_RESULT_BYTES = 20_000_000
"""Of a result file, and of one line of a sweep's file."""
MAX_NESTING = 50
MAX_DEGREE = 60
MAX_DELAY_TERMS = 64
MAX_UNCERTAIN = 4
"""Names with a range. The work of a proof grows as a power of their number."""
MAX_OTHER_PLANTS = 32
MAX_EXPRESSIONS = 1_000
"""Entries and delays of one state-space table that are not plain numbers."""
MAX_ROOTS = 20_000
"""Roots in the region of one request, as estimated from its height and the longest delay."""
MAX_UNSTABLE_ROOTS = 100
"""Unstable poles of a plant, and likewise the unstable zeros that its factorization needs."""
MAX_ORDER, DEFAULT_ORDER = 40, 20
"""Poles of a delivered controller: the most that may be asked for, and the most if none is."""
MAX_SPREAD = 1e20
"""The ratio of a problem's fastest root, or 1/delay, to its slowest, for an analysis or a design."""
MAX_GAIN = 1e40
"""For the same, the plant and each weight must come within this factor of 1 somewhere among those."""
