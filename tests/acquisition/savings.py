"""One table, saved again as editors, spreadsheets and people do."""

import csv
import gzip
import io
import re

import openpyxl


def delimited(rows, delimiter=",", end="\n", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return text.getvalue()


def with_commas(rows):
    return [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([float(c) if re.fullmatch(r"-?[\d.]+", str(c)) else c for c in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _below(rows, *extra):
    return [rows[0], *extra, *rows[1:]]


# The first column of `rows` is a time in seconds.
SAVINGS = {
    "plain": delimited,
    "byte-order mark": lambda rows: delimited(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: delimited(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda rows: delimited(rows).encode("utf-16-be"),
    "windows code page": lambda rows: delimited(rows, end="\r\n").encode("cp1252"),
    "old mac": lambda rows: delimited(rows, end="\r"),
    "no last line end": lambda rows: delimited(rows).rstrip("\n"),
    "semicolons": lambda rows: delimited(rows, ";"),
    "decimal commas": lambda rows: delimited(with_commas(rows), ";"),
    "tabs and decimal commas": lambda rows: delimited(with_commas(rows), "\t"),
    "quoted decimal commas": lambda rows: delimited(with_commas(rows)),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "separator line": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "title rows": lambda rows: (
        "Night drive, 2nd try\nRate,250\nSaved,2024-01-02\n\n" + delimited(rows)
    ),
    "group row": lambda rows: delimited([["run", *[""] * (len(rows[0]) - 1)], *rows]),
    "units row": lambda rows: delimited(_below(rows, ["s", *["-"] * (len(rows[0]) - 1)])),
    "units row of dashes": lambda rows: delimited(_below(rows, ["-"] * len(rows[0]))),
    "empty rows": lambda rows: delimited([*_below(rows, [], ["  "]), [""] * len(rows[0]), []]),
    "header again": lambda rows: delimited([*rows[:3], rows[0], *rows[3:]]),
    "stray spaces": lambda rows: delimited([[f" {cell} " for cell in row] for row in rows]),
    "no-break spaces": lambda rows: delimited([[f"{cell}\xa0" for cell in row] for row in rows]),
    "empty last column": lambda rows: delimited([[*row, ""] for row in rows]),
    "code fence": lambda rows: f"```csv\n{delimited(rows)}```\n",
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
    "workbook": workbook,
    "gzipped workbook": lambda rows: gzip.compress(workbook(rows)),
}


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
