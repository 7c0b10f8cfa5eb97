"""Reports and workbooks, read back as a reader sees them."""

import base64
import re

import openpyxl


def path(project, name="report-internal.html", label="1"):
    return project.folder / "output" / "test" / label / name


def page(project, *arguments):
    """The report's text, with that of its charts."""
    project.do("report", "-o", project.folder / "page.html", *arguments)
    text = (project.folder / "page.html").read_text(encoding="utf-8")
    return re.sub(r'base64,([^"]+)', lambda found: base64.b64decode(found[1]).decode(), text)


def book(project, *arguments):
    project.do("report", "-o", project.folder / "book.xlsx", *arguments)
    return openpyxl.load_workbook(project.folder / "book.xlsx")


def records(sheet):
    """A sheet's table, without its title and notes."""
    names, *rows = sheet.iter_rows(min_row=4, values_only=True)
    end = next((at for at, row in enumerate(rows) if not any(c is not None for c in row)), None)
    return [dict(zip(names, row, strict=True)) for row in rows[:end]]
