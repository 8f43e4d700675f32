"""Reading problem files and writing results."""
