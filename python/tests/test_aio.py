import asyncio
import time

import pytest

import vrp
from vrp.aio import Endpoint


def test_concurrent_sends_keep_their_order() -> None:
    async def main() -> None:
        async with Endpoint("127.0.0.1:0", send_buffer=10_000) as a, Endpoint("127.0.0.1:0") as b:
            await asyncio.gather(*(a.send(b.address, i.to_bytes(2, "big") * 500, ordered=True) for i in range(2000)))
            await b.close()
            assert [(int.from_bytes(m.data[:2], "big"), m.skipped) async for m in b] == [(i, 0) for i in range(2000)]

    asyncio.run(main())


def test_readers_share_an_endpoint_and_cancel_takes_nothing() -> None:
    async def main() -> None:
        async with Endpoint("127.0.0.1:0") as a, Endpoint("127.0.0.1:0") as b:
            readers = [asyncio.create_task(b.receive()) for _ in range(4)]
            with pytest.raises(vrp.Timeout):
                await b.receive(0.01)
            readers.pop().cancel()
            for i in range(3):
                pending = await a.post(b.address.replace("127.0.0.1", "localhost"), bytes([i]))
                assert len(set(r.session for r in await asyncio.gather(pending.wait(), pending.wait()))) == 1
            assert sorted(m.data[0] for m in await asyncio.gather(*readers)) == [0, 1, 2]
            last = asyncio.create_task(b.receive())
        with pytest.raises(vrp.Closed):
            await last

    asyncio.run(main())


def test_a_send_that_is_canceled_or_times_out_is_abandoned(nobody: str) -> None:
    async def main() -> None:
        async with Endpoint("127.0.0.1:0") as a:
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(a.send(nobody, b"x"), 0.01)
            with pytest.raises(vrp.Timeout):
                await a.send(nobody, b"x", timeout=0.01)
            stats = await a.stats(nobody)
            assert (stats.frames_pending, stats.frames_failed) == (0, 2)

    asyncio.run(main())


def test_ctrl_c_leaves_frames_their_grace(b: vrp.Endpoint) -> None:
    async def main() -> None:
        with pytest.raises(KeyboardInterrupt):
            async with Endpoint("127.0.0.1:0") as a:
                await a.post(b.address, bytes(5_000_000))
                raise KeyboardInterrupt

    asyncio.run(main())
    assert len(b.receive(0).data) == 5_000_000


def test_the_loop_runs_while_a_dropped_endpoint_closes(nobody: str) -> None:
    async def main() -> None:
        a = Endpoint("127.0.0.1:0", peer_timeout=0.5)
        await a.post(nobody, b"x")
        with pytest.warns(RuntimeWarning, match="never closed") as caught:
            del a
            assert not caught
            limit = time.monotonic() + 5
            while not caught and time.monotonic() < limit:
                await asyncio.sleep(0.01)

    asyncio.run(main())


def test_channels_and_events_close_with_their_block() -> None:
    async def main() -> None:
        async with Endpoint("127.0.0.1:0") as a:
            async with a.open_channel() as channel, a.events() as events:
                pass
            assert [m async for m in channel] == [e async for e in events] == []

    asyncio.run(main())
