"""Runs the coordinator."""

from modtop_coordinator.main import main

main()
