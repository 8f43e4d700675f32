"""Checks and converts messages: one module for each contract file, one function for each RPC."""
