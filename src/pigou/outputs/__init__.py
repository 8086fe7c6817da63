"""Results on disk: writing a folder of files, and reading it back."""

from pigou.outputs.saving import document, save
from pigou.outputs.stored import StoredResult, load_result

__all__ = ["StoredResult", "document", "load_result", "save"]
