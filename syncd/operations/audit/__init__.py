"""`audit`: reads every system afresh, writes to none, and says where they differ and whether syncd knows of it."""

from syncd.operations.audit.listing import list_findings
from syncd.operations.audit.results import Audit, Finding, Progress
from syncd.operations.audit.run import audit

__all__ = ["Audit", "Finding", "Progress", "audit", "list_findings"]
