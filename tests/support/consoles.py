"""A real console on loopback, and its pages as a reader sees them."""

import contextlib
import subprocess
import time

import httpx
import lxml.html
from project import COMMAND

from samplewright.console.access import Access
from samplewright.console.server import running_console

ROUND = "/surveys/test/rounds/1"


class Page:
    def __init__(self, answer):
        self.status, self.address = answer.status_code, answer.url.raw_path.decode()
        self.html = lxml.html.fromstring(answer.text)
        self.text = words(self.html.find(".//main"))

    def rows(self, title):
        (table,) = self.html.xpath("//*[@role='region'][@aria-label=$title]/table", title=title)
        names, *rows = ([words(cell) for cell in row] for row in table.iter("tr"))
        return [dict(zip(names, row, strict=True)) for row in rows]

    def link(self, text):
        return next(a.get("href") for a in self.html.iter("a") if words(a) == text)

    def value(self, name):
        return self.html.xpath("//*[@name=$name]/@value", name=name)[0]


def words(element):
    return " ".join(element.text_content().split())


class Console:
    def __init__(self, address, **options):
        self.address, self.origin = address, address.split("/?")[0]
        self.client = self.stranger(follow_redirects=True, **options)
        self.client.get(address)

    def stranger(self, **options):
        return httpx.Client(base_url=self.origin, trust_env=False, timeout=120, **options)

    def page(self, address, **query):
        page = Page(self.client.get(address, params=query or None))
        assert page.status == 200, page.text
        return page

    def post(self, address, files=None, **fields):
        return Page(self.client.post(address, data=fields, files=files))

    def ended(self, page):
        """A job's last page."""
        assert page.status == 200, page.text
        deadline = time.monotonic() + 300
        while page.html.xpath("//*[@id='progress']"):
            assert time.monotonic() < deadline
            time.sleep(0.2)
            page = self.page(page.address)
        return page

    def start(self, command, survey="test", label="1"):
        return self.ended(self.post(f"/surveys/{survey}/start", command=command, round=label))

    def upload(self, files, at=ROUND):
        return self.ended(self.post(f"{at}/upload", [("files", own) for own in files.items()]))

    def crawl(self, most_of_a_kind=2):
        """The pages that links lead to. Of those that differ only in numbers or queries, a few."""
        waiting, kinds = ["/"], {}
        seen = set(waiting)
        while waiting:
            answer = self.client.get(address := waiting.pop(0))
            assert answer.status_code == 200, f"{address}: {Page(answer).text}"
            if "/console.css" in answer.text and "html" in answer.headers["content-type"]:
                yield (page := Page(answer))
                for link in page.html.xpath("//a[starts-with(@href, '/')]/@href"):
                    kind = "".join(c for c in link.split("=")[0] if not c.isdigit())
                    kind = "file" if "/files/" in link else "table" if "format=" in link else kind
                    if link not in seen and kinds.get(kind, 0) < most_of_a_kind:
                        kinds[kind] = kinds.get(kind, 0) + 1
                        seen.add(link)
                        waiting.append(link)


@contextlib.contextmanager
def opened(*paths, **access):
    """In this process."""
    with running_console(paths, Access(port=0, **access)) as address:
        console = Console(address)
        with contextlib.closing(console.client):
            yield console


@contextlib.contextmanager
def command(*arguments):
    """The address that the command prints."""
    line = [*COMMAND, "console", "--port", "0", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0
