"""The one place that states modtop's version."""

VERSION = "0.1.0"
