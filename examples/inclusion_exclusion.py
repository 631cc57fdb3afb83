"""The program in inclusion_exclusion.R again, for a machine without R. It prints as R does.

python3 examples/inclusion_exclusion.py 3 3 2 2 0.5
"""

import sys

m, n, r, s = map(int, sys.argv[1:5])
q = 1 - float(sys.argv[5])

terms = [(frozenset(), 1)]
for i in range(m - r + 1):
    for j in range(n - s + 1):
        block = {(i + a, j + b) for a in range(r) for b in range(s)}
        terms += [(cells | block, -sign) for cells, sign in terms]
print(f"[1] {sum(sign * q ** len(cells) for cells, sign in terms):.7g}")
