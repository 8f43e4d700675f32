"""Spreading calls over the free slots of all replicas."""

import asyncio
from collections import Counter

import modtop
from modtop._local import LocalServices
from modtop._shared.channels import Endpoint
from modtop_coordinator.replicas import Replicas
from tests.support.problems import INTERRUPTIBLE
from tests.support.processes import log_entries


def test_a_call_takes_whichever_slot_is_free(start_server):
    small, large = (start_server("tiling", f"--slots={slots}").address for slots in (1, 3))

    async def scenario():
        replicas = Replicas("tiling", lambda address: Endpoint(address).async_channel(), patience=60)
        replicas.update([small, large])
        while not all(replica.slots for replica in replicas):
            await asyncio.sleep(0.01)
        held = []

        async def hold():
            async with replicas.slot() as replica:
                held.append((replica.address, release := asyncio.Event()))
                await release.wait()

        calls = [asyncio.create_task(hold()) for _ in range(6)]
        await asyncio.sleep(0.05)
        assert Counter(address for address, _ in held) == {small: 1, large: 3}
        assert replicas.waiting == 2
        for count in (5, 6):  # round robin would send one of these to the full replica
            next(release for address, release in reversed(held) if address == small).set()
            while len(held) < count:
                await asyncio.sleep(0.01)
            assert held[-1][0] == small
        for call in calls:
            call.cancel()
        await asyncio.wait(calls)
        assert [replica.busy for replica in replicas] == [0, 0]

    asyncio.run(scenario())


def test_the_design_does_not_depend_on_the_replicas(client):
    problem = modtop.parse_problem(INTERRUPTIBLE["truss"])
    replicas, flags = {"fe-assembly": 1, "tiling": 1, "convex-design": 3}, {"convex-design": ["--slots=1"]}
    with LocalServices(replicas, flags=flags) as services, modtop.Client(services.address) as spread:
        assert spread.solve(problem) == client.solve(problem)
        calls = log_entries(services.log, server="convex-design", message="call")
    assert len({entry["pid"] for entry in calls}) > 1
