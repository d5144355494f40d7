"""One piece of work on every volume under a folder: `run_batch(plan_batch(Batch(...)))`."""

from tensorviewer.runs.batch.description import DEFAULT_ENDING, Batch, Row, Status
from tensorviewer.runs.batch.engine import run_batch
from tensorviewer.runs.batch.planning import Plan, plan_batch

__all__ = ["DEFAULT_ENDING", "Batch", "Plan", "Row", "Status", "plan_batch", "run_batch"]
