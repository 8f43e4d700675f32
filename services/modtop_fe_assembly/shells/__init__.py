"""Laminates, and the shell elements that are made of them."""
