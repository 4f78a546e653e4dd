"""The dashboard of tvcore. What is not named here is private."""

from tvdash.dashboard import Dashboard
from tvdash.reporting import report

__all__ = ["Dashboard", "report"]
