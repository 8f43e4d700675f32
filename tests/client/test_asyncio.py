"""The asyncio client."""

import asyncio

import pytest

import modtop
from modtop import errors
from tests.support.problems import endless, tie


def test_the_asyncio_client(services):
    async def scenario():
        async with modtop.AsyncClient(services.address) as client:
            await client.validate(tie())
            results = await asyncio.gather(*(client.solve(tie()) for _ in range(3)))
            assert [result.objective for result in results] == pytest.approx([4] * 3, rel=1e-5)

            started = asyncio.Event()
            solving = asyncio.create_task(client.solve(endless(), on_event=lambda _: started.set()))
            await started.wait()
            assert (await client.status()).running_jobs >= 1
            job = await client.job((await anext(client.jobs(done=False))).name)
            assert await job.problem() == endless()
            solving.cancel()
            with pytest.raises(errors.Cancelled):
                await job.result(timeout=60)
            await job.delete()
            with pytest.raises(errors.NotFound):
                await job.refresh()

    asyncio.run(scenario())
