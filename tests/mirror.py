"""Serve a folder of real data on this machine, at the addresses that GitHub gives its files.

python tests/mirror.py FOLDER [PORT]    prints the address to put in NWCAL_DATA_URL
"""

import csv
import sys
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

ORIGINS = Path(__file__).parents[1] / "nbs/datasets/origins.tsv"


class Mirror(ThreadingHTTPServer):
    """`served` lists the files asked for. `faults` spoils one answer: "cut", "wrong" or "gone"."""

    def __init__(self, folder, origins=ORIGINS, port=0):
        super().__init__(("127.0.0.1", port), Answer)
        with origins.open(encoding="utf-8", newline="") as table:
            self.files = {
                "/{repository}/{commit}/{path}".format(**row): row["file"]
                for row in csv.DictReader(table, delimiter="\t")
            }
        self.folder = Path(folder)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.served = []
        self.faults = {}


class Answer(BaseHTTPRequestHandler):
    def do_GET(self):
        file = self.server.files.get(unquote(urlsplit(self.path).path))
        fault = self.server.faults.pop(file, None)
        if file is None or fault == "gone":
            self.send_error(404)
            return
        self.server.served.append(file)
        content = (self.server.folder / file).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        spoilt = {"cut": content[: len(content) // 2], "wrong": bytes(len(content))}
        self.wfile.write(spoilt.get(fault, content))

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    port = int(sys.argv[2]) if len(sys.argv) == 3 else 0
    with Mirror(sys.argv[1], port=port) as mirror, suppress(KeyboardInterrupt):
        print(mirror.url, flush=True)
        mirror.serve_forever()
