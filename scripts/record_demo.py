"""Records the README's picture from a real run of the live page.

Usage, after `scripts/install test`: sudo .venv/bin/python scripts/record_demo.py
"""

from __future__ import annotations

import io
import sys
import time
from pathlib import Path

from PIL import Image

from sidestep.tables.workers.children import module_command

CHECKOUT = Path(__file__).resolve().parent.parent
TARGET = CHECKOUT / "docs/reference/live.gif"
SIZE, COLOURS, FRAME_SECONDS, MAX_BYTES = (1280, 720), 64, 0.33, 2_000_000
NETWORK = "topozoo/Abilene"  # two labs of it leave the browser a processor, even out of two
# The keys that a presenter would press, each with the seconds that follow it.
SCRIPT = ("", 2), ("c", 4), ("r", 3), ("l", 2), ("c", 4), ("c", 4)


def recorded() -> list[tuple[float, bytes]]:
    """Play the script on the live page, and return the time and the PNG of each screenshot."""
    sys.path.insert(0, str(CHECKOUT / "tests/support"))
    from browsing import Viewer, chromium, live

    shots = []
    demo = module_command("sidestep.cli", "demo", NETWORK, "--web")
    with live(*demo) as (_, address), chromium() as browser:
        page = Viewer(browser, address)
        page.resize(*SIZE)
        page.wait(lambda: page.all("#contrast[aria-pressed]"))
        page.press("s")
        page.wait(lambda: sum("as predicted" in each for each in page.texts(".verdict")) == 2)
        time.sleep(12)  # the chart fills
        for key, seconds in SCRIPT:
            page.press(key)
            time.sleep(FRAME_SECONDS)  # taking a picture now would lengthen the outage
            end = time.monotonic() + seconds
            while (now := time.monotonic()) < end:
                shots.append((now, browser.get_screenshot_as_png()))
                time.sleep(max(0, now + FRAME_SECONDS - time.monotonic()))
    return shots


def main() -> None:
    times, pictures = zip(*recorded())
    frames = [Image.open(io.BytesIO(each)).convert("RGB") for each in pictures]
    palette = frames[-1].quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    pauses = [round(1000 * (later - earlier)) for earlier, later in zip(times, times[1:])]
    file = io.BytesIO()
    first.save(file, "GIF", save_all=True, append_images=rest, duration=[*pauses, 2000], loop=0)
    if file.tell() >= MAX_BYTES:
        sys.exit(f"the recording has {file.tell():,} bytes, which is too many")
    TARGET.write_bytes(file.getvalue())
    print(f"wrote {TARGET}, {file.tell():,} bytes")


if __name__ == "__main__":
    main()
