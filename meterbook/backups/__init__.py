"""Backing up and restoring. docs/backups.md is the manual, and describes the file."""

from meterbook.backups.history import status
from meterbook.backups.making import back_up
from meterbook.backups.manifest import ATTACHMENTS, DATABASE, FORMAT, MANIFEST
from meterbook.backups.restoring import restore

__all__ = ["ATTACHMENTS", "DATABASE", "FORMAT", "MANIFEST", "back_up", "restore", "status"]
