"""The columns of BrainFlow's boards, as BrainFlow 5.24 describes them.

BrainFlow is an extra, and reading its files must not need it. A test holds this table to the
descriptions of the installed version.
"""

from __future__ import annotations

from typing import NamedTuple


class Board(NamedTuple):
    """One layout of columns, which several boards may share.

    Attributes:
        name: The first of those boards, as `--board` spells it.
        width: The count of columns.
        eeg: The first column of EEG, and the one past the last.
        names: Of the EEG channels, separated by commas; empty if the board gives none.
        counter: The column of the packet counter.
        time: The column of timestamps, from the end. The other of the last two holds markers.
    """

    name: str
    width: int
    rate_hz: int
    eeg: tuple[int, int]
    names: str = ""
    counter: int = 0
    time: int = -2


_CYTON = "Fp1,Fp2,C3,C4,P7,P8,O1,O2"

BOARDS = (
    Board("callibri-eeg", 4, 250, (1, 2)),
    Board("synchroni-trio-3-channels", 6, 250, (1, 3)),
    Board("enophone", 7, 250, (1, 5), "A2,A1,C4,C3"),
    Board("muse-2016", 7, 256, (1, 5), "TP9,AF7,AF8,TP10"),
    Board("muse-2", 8, 256, (1, 5), "TP9,AF7,AF8,TP10"),
    Board("explore-4-chan", 8, 250, (1, 5)),
    Board("brainbit-bled", 8, 250, (1, 5), "T3,T4,O1,O2"),
    Board("pieeg", 11, 250, (1, 9), _CYTON),
    Board("synchroni-octo-8-channels", 11, 250, (1, 8)),
    Board("ob5000-8-channels", 11, 250, (1, 9)),
    Board("muse-s-athena", 11, 256, (1, 5), "TP9,AF7,AF8,TP10"),
    Board("brainbit", 12, 250, (1, 5), "T3,T4,O1,O2"),
    Board("notion-1", 12, 250, (1, 9), "CP6,F6,C4,CP4,CP3,F5,C3,CP5"),
    Board("notion-2", 12, 250, (1, 9), "CP5,F5,C3,CP3,CP6,F6,C4,CP4"),
    Board("crown", 12, 256, (1, 9), "CP3,C3,F5,PO3,PO4,F6,C4,CP4"),
    Board("explore-8-chan", 12, 250, (1, 9)),
    Board("neuropawn-knight", 13, 125, (1, 9)),
    Board("biolistener", 13, 500, (1, 9)),
    Board("ant-neuro-ee-411", 14, 2000, (1, 9)),
    Board("ant-neuro-ee-430", 14, 512, (1, 9)),
    Board("ganglion", 15, 200, (1, 5)),
    Board("brainalive", 17, 250, (1, 9), "F7,FT7,T7,CP5,CZ,C6,FC6,F4", time=-1),
    Board("aavaa-v3", 17, 50, (1, 9), "L1,L2,L3,L4,R1,R2,R3,R4"),
    Board("unicorn", 19, 250, (0, 8), "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8", counter=15),
    Board("ant-neuro-ee-213", 22, 2000, (1, 17)),
    Board("ant-neuro-ee-221", 22, 16000, (1, 17)),
    Board("neuropawn-knight-board-imu", 22, 125, (1, 9)),
    Board("cyton", 24, 250, (1, 9), _CYTON),
    Board("cyton-wifi", 24, 1000, (1, 9)),
    Board("ganglion-wifi", 25, 1600, (1, 5)),
    Board("ntl-wifi", 25, 250, (1, 9), _CYTON),
    Board("ob3000-24-channels", 27, 500, (1, 24)),
    Board("galea", 29, 250, (9, 25), "F1,F2,C3,C4,P3,P4,O1,O2,Cz,Pz,X1,X2,X3,X4,X5,X6"),
    Board("synthetic", 32, 250, (1, 17), "Fz,C3,Cz,C4,Pz,PO7,Oz,PO8,F5,F7,F3,F1,F2,F4,F6,F8"),
    Board("cyton-daisy", 32, 125, (1, 17), _CYTON + ",F7,F8,F3,F4,T7,T8,P3,P4"),
    Board("cyton-daisy-wifi", 32, 1000, (1, 17)),
    Board("ant-neuro-ee-511", 34, 4096, (1, 25)),
    Board("freeeeg32", 35, 512, (1, 33)),
    Board("explore-plus-32-chan", 36, 250, (1, 33)),
    Board("ant-neuro-ee-212", 38, 2000, (1, 33)),
    Board("ant-neuro-ee-222", 38, 16000, (1, 33)),
    Board("ant-neuro-ee-214", 62, 2000, (1, 33)),
    Board("ant-neuro-ee-223", 62, 16000, (1, 33)),
    Board("ant-neuro-ee-211", 70, 2000, (1, 65)),
    Board("ant-neuro-ee-224", 70, 16000, (1, 65)),
    Board("ant-neuro-ee-215", 94, 2000, (1, 65)),
    Board("ant-neuro-ee-225", 94, 16000, (1, 65)),
    Board("freeeeg128", 131, 256, (1, 129)),
)
