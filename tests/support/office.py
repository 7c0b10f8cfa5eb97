"""Six sampled units of weight 10, and files as an office's tools would write them."""

import io
import zipfile

import openpyxl
from project import estimate

SAMPLE = "id,region,w\n" + "".join(
    f"U{k},{'North' if k < 4 else 'South'},10\n" for k in range(1, 7)
)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def answers(*values, header="id,y", delimiter=","):
    """A row for each value, from U1 on."""
    return lines(header, *(f"U{k}{delimiter}{value}" for k, value in enumerate(values, 1)))


def survey(project, files, keys="", *more, sample=SAMPLE):
    """``files`` go into the field's folder, and ``keys`` into [responses]."""
    project.write("sample.csv", sample)
    for name, content in (files if isinstance(files, dict) else {"r.csv": files}).items():
        project.write(f"field/{name}", content)
    return project.survey(
        '[sample]\nfile = "sample.csv"\nid = "id"\nweight = "w"',
        f'[responses]\nfiles = "field/*"\n{keys}',
        *more,
        *[estimate("y")] * (not any("[[estimates]]" in part for part in more)),
    )


def then_set(project, keys, section="responses"):
    """Follow a message's advice, and give what the next run says."""
    project.edit(f"[{section}]\n", f"[{section}]\n{keys}\n")
    return project.do("run").err


def figures(project, name=None):
    table = project.table("estimates")
    table = table[table["name"] == (name or table["name"][0])]
    labels = table["category"].where(table["category"] != "", table["domain"])
    return dict(zip(labels, table["estimate"].round(9), strict=True))


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for area in merged:
            sheet.merge_cells(area)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def sheet_of(*values):
    return workbook(data=[["id", "y"], *([f"U{k}", v] for k, v in enumerate(values, 1))])


def zipped(**members):
    """A keyword's last _ stands for a dot."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(".".join(name.rsplit("_", 1)), data)
    return stream.getvalue()
