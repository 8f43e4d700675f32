"""A modular truss's catalog is read as a truss's is."""

from modtop._files.attachments.truss import attach

__all__ = ["attach"]
