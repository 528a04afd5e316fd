"""The headset's C structs, for a model of four channels."""

from ctypes import Structure, byref, c_int32, c_uint8, c_uint16, c_uint32


class CSample(Structure):
    _fields_ = (
        ("counts", c_int32 * 4),
        ("at_us", c_uint32),
        ("lead_off", c_uint8),
        ("after_gap", c_uint8),
    )


class CMarker(Structure):
    _fields_ = (
        ("onset", c_uint32),
        ("display_us", c_uint32),
        ("code", c_uint16),
        ("on_edge", c_uint8),
    )


def variable(library, name):
    """A pointer to one of the library's variables."""
    return byref(c_uint32.in_dll(library, name))
