"""What syncd is compared with. Each runs in a process of its own, and `make bench` installs them."""

import os

os.environ["RUNTIME__DLTHUB_TELEMETRY"] = "false"  # read when dlt is imported
