"""Write the pages and the schemas that come from the code. `make docs` runs this."""

import json
from pathlib import Path

import msgspec
from generators import commands, keys, messages, metrics

from switchmon.daemon.web.api import openapi


def pages() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    documents = {f"schemas/{name}.json": dialect | msgspec.json.schema(kind) for name, kind in messages.KINDS.items()}
    documents["openapi.json"] = openapi()
    return {
        "commands.md": commands.page(),
        "configuration.md": keys.page(),
        "messages.md": messages.page(),
        "metrics.md": metrics.page(),
    } | {name: json.dumps(each, indent=1) + "\n" for name, each in documents.items()}


if __name__ == "__main__":
    for relative, text in pages().items():
        (Path(__file__).parent / relative).write_text(text, encoding="utf-8")
