"""The `modtop` command."""
