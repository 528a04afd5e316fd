"""A headset's loop: flash the rows and columns, mark each flash, and spell one symbol.

    python examples/headset.py build/bcnn

It reads BrainFlow's synthetic board (pip install brainflow), which attends to nothing, so expect
no decision. For a real speller, change BOARD and make show() light up the display.
"""

import random
import sys
import time

from brainflow import BoardIds, BoardShim, BrainFlowInputParams

from p300edge.runtime import Detector, Speller, matrix_layout

BOARD = BoardIds.SYNTHETIC_BOARD
MATRIX = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"]
REPETITIONS = 2
FLASH_INTERVAL_S = 0.125


def show(code: int) -> None:
    print(f"showing row {code}" if code <= 6 else f"showing column {code - 6}")


def main(bundle: str) -> None:
    rows = BoardShim.get_board_descr(BOARD)
    names, rate_hz = rows["eeg_names"].split(","), rows["sampling_rate"]
    detector = Detector.load(bundle, channels=names, rate_hz=rate_hz)
    speller = Speller(matrix_layout(MATRIX), repetitions=REPETITIONS, confidence=0.95, idle=0.5)
    codes = [code for _ in range(REPETITIONS) for code in random.sample(range(1, 13), 12)]

    board = BoardShim(BOARD, BrainFlowInputParams())
    board.prepare_session()
    try:
        board.start_stream()
        while True:
            if codes:
                show(codes[0])
                board.insert_marker(codes.pop(0))  # it comes back beside the next sample
            time.sleep(FLASH_INTERVAL_S)
            data = board.get_board_data()
            for offset, code in enumerate(data[rows["marker_channel"]]):
                if code:
                    detector.mark(sample=detector.n_samples + offset, code=code)
            for flash in detector.push(data[rows["eeg_channels"]].T):
                print(f"scored code {flash.code}: {flash.probability:.2f} {flash.flag}")
                if decision := speller.add(flash):
                    outcome = decision.symbol or f"no decision ({decision.reason})"
                    print(f"after {decision.flashes} flashes: {outcome}")
                    return
    finally:
        board.release_session()


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "build/bcnn")
