"""Keeping the samples around each alarm.

``recorder`` runs in the processing loop and only holds on to blocks. ``writer`` puts them on the disk from a
thread of its own, into the folders that ``store`` names and keeps within the quota.
"""

from receiver.outputs.evidence.recorder import open_evidence

__all__ = ["open_evidence"]
