"""The ways in which people save rows of text cells."""

import csv
import io
import re

import openpyxl

NUMBER = re.compile(r"[0-9]*\.[0-9]+")


def text(rows, separator=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=separator, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def changed(rows, change):
    return [[change(cell) if NUMBER.fullmatch(cell) else cell for cell in row] for row in rows]


def commas(rows):
    return changed(rows, lambda cell: cell.replace(".", ","))


def percent(cell):
    whole, digits = cell.split(".")
    digits = digits.ljust(2, "0")
    return f"{int(whole + digits[:2])}.{digits[2:]}".rstrip(".") + "%"


def workbook(rows, margin=0, notes=False):
    book, out = openpyxl.Workbook(), io.BytesIO()
    if notes:
        book.active["A1"] = "See the next sheet"
    sheet = book.create_sheet() if notes else book.active
    for i, row in enumerate(rows, 1 + margin):
        for j, cell in enumerate(row, 1 + margin):
            made = sheet.cell(i, j, float(cell) if NUMBER.fullmatch(cell) else cell or None)
            if NUMBER.fullmatch(cell):
                made.number_format = "0." + "0" * len(cell.split(".")[1])
    book.save(out)
    return out.getvalue()


def titled(rows):
    return [["Résultats für 2024, run 3"], [], *rows]


WAYS = {
    "clean": lambda rows: text(rows).encode(),
    "no last line end": lambda rows: text(rows).rstrip().encode(),
    "CRLF": lambda rows: text(rows, end="\r\n").encode(),
    "CR": lambda rows: text(rows, end="\r").encode(),
    "doubled CR": lambda rows: text(rows, end="\r\r\n").encode(),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16": lambda rows: text(rows, "\t").encode("utf-16"),
    "UTF-16 big-endian": lambda rows: ("\ufeff" + text(rows)).encode("utf-16-be"),
    "UTF-32": lambda rows: text(rows).encode("utf-32"),
    "Windows-1252": lambda rows: text(titled(rows)).encode("cp1252"),
    "Japanese": lambda rows: text([["信頼度の計算結果"], *rows]).encode(),
    "tabs": lambda rows: text(rows, "\t").encode(),
    "spaces": lambda rows: "\n".join("  " + "   ".join(row) for row in rows).encode(),
    "spaces, decimal commas": lambda rows: "\n".join(map(" ".join, commas(rows))).encode(),
    "spaces after commas": lambda rows: "\n".join(map(", ".join, rows)).encode(),
    "semicolons, decimal commas": lambda rows: text(commas(rows), ";").encode(),
    "declared separator": lambda rows: ("sep=;\n" + text(rows, ";")).encode(),
    "quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode(),
    "quoted decimal commas": lambda rows: text(commas(rows)).encode(),
    "percent": lambda rows: text(changed(rows, percent)).encode(),
    "French percent": lambda rows: text(
        changed(rows, lambda c: percent(c).replace(".", ",").replace("%", "\xa0%")), ";"
    ).encode("cp1252"),
    "capitals": lambda rows: text(rows).upper().encode(),
    "blank rows": lambda rows: text(
        [[], *(r for row in rows for r in (row, [""] * len(row)))]
    ).encode(),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]).encode(),
    "title": lambda rows: text(titled(rows)).encode(),
    "title, semicolons": lambda rows: text(titled(commas(rows)), ";").encode(),
    "comments": lambda rows: ("# made on 3.4.2024\n" + text(rows) + "# end\n").encode(),
    "pasted from Markdown": lambda rows: f"```csv\n{text(rows)}```\n".encode(),
    "xlsx": workbook,
    "xlsx, off the corner, with notes": lambda rows: workbook(titled(rows), 2, notes=True),
}
