"""Wraps an image of an RP2040's flash for its boot loader's drive: write_uf2.py IN.bin OUT.uf2"""

import struct
import sys
from pathlib import Path

START, END = (0x0A324655, 0x9E5D5157), 0x0AB16F30
HAS_FAMILY, RP2040 = 0x2000, 0xE48BFF56
FLASH, PAGE_BYTES = 0x10000000, 256

if __name__ == "__main__":
    image = Path(sys.argv[1]).read_bytes()
    offsets = range(0, len(image), PAGE_BYTES)
    with Path(sys.argv[2]).open("wb") as file:
        for number, at in enumerate(offsets):
            header = (*START, HAS_FAMILY, FLASH + at, PAGE_BYTES, number, len(offsets), RP2040)
            file.write(struct.pack("<8I476sI", *header, image[at : at + PAGE_BYTES], END))
