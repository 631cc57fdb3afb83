"""The files that the cases of advice are given."""

from pathlib import Path

import numpy as np
import openpyxl
from astropy.io import fits
from PIL import Image

TEXTS = {
    "pairs.csv": "x,y\n" + "".join(f"{5 * (k // 2)},{5 * (k // 2) + k % 2}\n" for k in range(16)),
    "rules.py": """
import mcval

def block(w):
    return w.all()

def one(s):
    return s.sum() == 1

def twenty(s):
    return s.sum() >= 20

def apart(s):
    return s[:2, :2].all() and s[2:, 2:].all()

named = mcval.Rule(block, "2x2")
""",
    "mine.py": """
import numpy as np
from scipy import stats
import mcval

def runs(n, k, p):
    r = [1.0] * k
    for _ in range(k, n + 1):
        r.append(sum(p * (1 - p) ** j * r[-j - 1] for j in range(k)))
    return r[n]

def renamed(length, k, p):
    return runs(length, k, p)

def short(n, k, p):
    return runs(n, k, p) * (n < 10)

def single(n, k, p):
    return float(np.float32(runs(n, k, p)))

def blocks(m, n, r, s, p):
    return mcval.solve(mcval.System((m, n), f"{r}x{s}"), p=p).reliability

def averaging(system, p):
    return mcval.solve(system, p=float(np.mean(p))).reliability

def totals(n, k, r, levels):
    return 0.5

def counts(n, k, times, p):
    return 0.5

def twenty(system, p):
    return stats.binom.cdf(19, system.cells, 1 - p)
""",
    "map.csv": "0.1,0.2\n0.3,0.4\n",
    "percent.csv": "10,20\n30,40\n",
    "blank.csv": "0.1,,0.2\n0.3,0.4,0.1\n0.1,0.1,0.1\n",
    "heading.csv": "q in units of 10 ppm\n0.1,0.2\n0.3,0.4\n",
    "fit.csv": "failure rate (FIT)\n10,20\n30,40\n",
    "rates.csv": "failures per hour\n0.1,0.2\n0.3,0.4\n",
    "state.csv": "1,1\n1,0\n",
    "codes.csv": "0,2\n7,2\n",
    "types.csv": "0,1\n1,0\n",
    "list.csv": "row,column\n1,1\n1,2\n",
    "bare.csv": "1,1\n2,3\n4,4\n",
    "parts.csv": "serial,row,column\nA,1,1\nB,1,2\n",
    "part.csv": "serial,row,column\nA,1,1\nA,1,2\n",
    "claims.csv": "shape,pattern,p,R\n2x2,2x2,0.5,0.9375\n",
    "unnamed.csv": "shape,p,R\n2x2,0.5,0.9375\n",
    "short.csv": "shape,pattern,topology,p,R\n2x2,2x2,linear,0.5,0.9\n"
    "2x2,2x2,linear,0.9,0.9999\n2x2,2x2,linear,0.8,0.9984\n2x2,2x2,linear,0.7,0.9919\n",
    "study.toml": '[[runs]]\nname = "a"\nsystems = "Lin/(2,2)/(3,3):F"\np = [0.5, 0.9]\n'
    'methods = "exact"\n[[plots]]\nfile = "a.svg"\n',
}
BOOKS = {
    "maps.xlsx": ([[0.1, 0.2], [0.3, 0.4]], [[0.2, 0.2], [0.3, 0.4]]),
    "spoilt.xlsx": ([[0.1, 0.2], [0.3, 4.5]], [[0.2, 0.2], [0.3, 0.4]]),
    "states.xlsx": ([[1, 1], [1, 1]], [[0, 1], [0, 0]]),
    "tables.xlsx": ([["system", "p", "R"], ["Lin/(2,2)/(2,2):F", 0.5, 0.9375]],) * 2,
}


def write_all(folder: Path):
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    for name, (first, second) in BOOKS.items():
        book = openpyxl.Workbook()
        book.active.title = "A"
        for sheet, rows in ((book.active, first), (book.create_sheet("B"), second)):
            for row in rows:
                sheet.append(row)
        book.save(folder / name)
    np.savez(folder / "maps.npz", a=np.full((2, 2), 0.1), b=np.full((2, 2), 0.2))
    np.save(folder / "many.npy", np.indices((20, 20)).sum(axis=0) % 2 == 0)
    units = [fits.ImageHDU(np.full((2, 2), q), name="Q") for q in (0.1, 0.2)]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(folder / "maps.fits")
    Image.fromarray(np.array([[255, 255], [255, 0]], np.uint8)).save(folder / "white.png")
