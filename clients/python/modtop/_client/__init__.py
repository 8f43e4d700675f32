"""The clients of the coordinator, blocking and asyncio, and of the solvers."""
