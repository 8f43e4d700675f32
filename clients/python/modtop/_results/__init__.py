"""Writing and reading the files of a result."""
