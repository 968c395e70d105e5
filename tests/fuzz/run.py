"""python -m tests.fuzz.run TARGET [libFuzzer's flags]. It needs atheris."""

import logging
import sys
import tempfile
from pathlib import Path

import atheris
import structlog

with atheris.instrument_imports(include=["syncd", "dbfread", "zipfile"]):
    from tests.fuzz.targets import TARGETS

target, seeds = TARGETS[sys.argv[1]]
structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
with tempfile.TemporaryDirectory(prefix="syncd-fuzz-") as corpus:
    for number, seed in enumerate(seeds):
        Path(corpus, str(number)).write_bytes(seed)
    atheris.Setup([sys.argv[0], corpus, "-timeout=5", f"-artifact_prefix={corpus}/", *sys.argv[2:]], target)
    atheris.Fuzz()
