"""dlt's rest_api source into Postgres, merging by key, with its defaults."""

import os
import time
from pathlib import Path
from urllib.parse import parse_qsl, quote, urlsplit

import dlt
import dlt.destinations.impl.postgres.postgres  # or it would be imported while the clock runs
from dlt.sources.rest_api import rest_api_source

from benchmarks.peers.source import Source


def timed(source: Source, database_url: str, folder: Path) -> float:
    """Fills the table `erp.articles`."""
    os.environ.update(REQUESTS_CA_BUNDLE=source.ca_file, no_proxy="*", DLT_DATA_DIR=str(folder))
    articles = {
        "name": "articles",
        "primary_key": "codice",
        "write_disposition": "merge",
        "columns": {"descr_estesa": {"data_type": "json"}},  # as nested tables it would give dlt four times the rows
        "endpoint": {
            "path": source.url,
            "params": source.query,
            "data_selector": "dati",
            "paginator": {"type": "cursor", "cursor_path": "next", "cursor_param": "next"},
        },
    }
    client = {"base_url": source.url, "headers": source.headers}
    destination = dlt.destinations.postgres(_credentials(database_url))
    pipeline = dlt.pipeline("bench", destination=destination, dataset_name="erp", pipelines_dir=str(folder))
    resources = rest_api_source({"client": client, "resources": [articles]})
    began = time.perf_counter()
    pipeline.run(resources)
    return time.perf_counter() - began


def _credentials(database_url: str) -> str:
    """dlt insists on a host and a password, which a unix socket does without."""
    parts = urlsplit(database_url)
    socket = dict(parse_qsl(parts.query))
    return f"postgresql://{parts.username}:none@localhost:{socket['port']}{parts.path}?host={quote(socket['host'])}"
