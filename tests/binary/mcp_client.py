"""Drives `aliasd mcp` with the protocol's own SDK, in a folder that holds the program of maintainers.rs."""

import asyncio
import os
import sys
from pathlib import Path

from mcp.client.session import ClientSession
from mcp.client.stdio import StdioServerParameters, stdio_client


async def call(session: ClientSession, tool: str, arguments: dict[str, object], fails: bool = False) -> str:
    result = (await session.call_tool(tool, arguments)).model_dump(by_alias=True)
    text: str = result["content"][0]["text"]
    assert bool(result["isError"]) == fails, text
    return text


async def expect(session: ClientSession, tool: str, arguments: dict[str, object], part: str) -> None:
    text = await call(session, tool, arguments)
    assert part in text, text


async def main() -> None:
    server = StdioServerParameters(command=sys.argv[1], args=["mcp"], env=dict(os.environ))
    async with stdio_client(server) as streams, ClientSession(*streams) as session:
        await session.initialize()
        tools = {tool.name for tool in (await session.list_tools()).tools}
        assert {"callers", "points_to", "call_graph", "path", "readers", "frees", "escapes"} <= tools, tools

        await expect(session, "callers", {"function": "quit"}, "a.c:20:")
        await expect(session, "callers", {"function": "a.c:9"}, "assumes: types; programs")
        await expect(session, "points_to", {"target": "a.c:26:copy"}, "strdup at a.c:22")
        await expect(session, "path", {"from": "main", "to": "quit"}, "callee=quit")
        await expect(session, "frees", {"target": "client.name"}, "frees: 2 in all")
        await expect(session, "readers", {"target": "client.flags"}, "a.c:20:")
        assert "did you mean `quit`?" in await call(session, "callers", {"function": "quitt"}, fails=True)
        assert "it takes target" in await call(session, "frees", {"pointer": "last"}, fails=True)

        more = "".join(f"void caller{number}(void) {{ remember(0); }}\n" for number in range(50))
        Path("a.c").write_text(Path("a.c").read_text() + more)
        await expect(session, "callers", {"function": "remember"}, "and 11 more; ask again with offset=40")
        await expect(session, "callers", {"function": "remember", "offset": 40}, "caller49")
    print("passed")


asyncio.run(main())
