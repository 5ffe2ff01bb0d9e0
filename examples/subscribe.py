"""Print every station's state, rolling probability and results.

python subscribe.py [--host HOST] [--port PORT] [--username NAME --password-file FILE]
"""

import argparse
import asyncio
import contextlib
import json
import sys
from pathlib import Path
from typing import Any

import aiomqtt

TOPICS = ("eegscreen/+/status", "eegscreen/+/prediction/+", "eegscreen/+/result/+")


def describe(message: dict[str, Any]) -> str:
    """Return one line for a status, a prediction or a result."""
    if message["type"] == "status":
        return f"{message['station']}: {message['state']}"
    if message.get("preview"):  # the cap is being fitted, so this is nobody's verdict
        return f"{message['station']} {message['model']['name']} {message['type']}: preview"
    rolling = message["rolling"]
    text = f"{message['station']} {message['model']['name']} {message['type']}: {rolling['decision']}"
    if rolling["decision"] == "withheld":  # it may carry a probability, which is no verdict
        text += f" ({rolling['reason']})"
    elif rolling["probability"] is not None:
        covers = " for a repeat" if rolling.get("repeat_interval") else ""
        text += f", {rolling['probability']:.2f} ({rolling['low']:.2f} to {rolling['high']:.2f}{covers})"
    if rolling.get("unfamiliar") and rolling["decision"] != "withheld":
        text += " (allowed by a setting on an unfamiliar signal; accuracy unknown)"
    if cautions := rolling.get("cautions"):  # the person's state may have moved the verdict, or made it withheld
        text += f" CAUTION: {', '.join(cautions).replace('_', ' ')}"
    if (outcome := message.get("outcome")) and outcome["cut_short"]:
        text += f" ({outcome['text']})"
    if message["simulated"]:
        text += " SIMULATED"
    return f"{text}. {message['notice']}" if "notice" in message else text


async def follow(host: str, port: int, username: str | None, password: str | None) -> None:
    """Print messages for ever, and reconnect whenever the broker is lost."""
    while True:
        try:
            async with aiomqtt.Client(host, port, username=username, password=password) as client:
                codes = await client.subscribe([(topic, 1) for topic in TOPICS])
                if refused := [topic for topic, code in zip(TOPICS, codes, strict=True) if code.is_failure]:
                    sys.exit(f"The broker refused the subscription to {', '.join(refused)}. Check its ACL.")
                async for packet in client.messages:
                    if packet.payload:  # an empty one clears a retained status
                        print(describe(json.loads(packet.payload)), flush=True)
        except aiomqtt.MqttError as error:
            print(f"No broker ({error}). Trying again.", file=sys.stderr)
            await asyncio.sleep(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Follow eegscreen's stations.")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=1883)
    parser.add_argument("--username")
    parser.add_argument("--password-file", type=Path)
    given = parser.parse_args()
    secret = given.password_file.read_text().rstrip("\r\n") if given.password_file else None
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(follow(given.host, given.port, given.username, secret))
