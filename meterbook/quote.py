import argparse
import json
import sys
from pathlib import Path

from office.sheets.text import MEBIBYTE, encoding_of, read_bytes
from tariffs.files.cases import answer_lines

MOST_BYTES = 300 * MEBIBYTE


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(
        "meterbook quote", description="Answer each line of JSON with its price or a refusal."
    )
    parser.add_argument("file", help="JSON lines, or - for standard input")
    file = parser.parse_args(arguments).file
    content = sys.stdin.buffer.read() if file == "-" else read_bytes(Path(file), MOST_BYTES)
    for answer in answer_lines(
        content.decode(encoding_of(content)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    ):
        print(json.dumps(answer))
