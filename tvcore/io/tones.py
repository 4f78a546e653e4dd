"""The curve between a picture's stored values and light, as its file defines it.

With `Metadata.white`, and the primaries in `Metadata.cicp` or the profile, it is the one account of a picture's tones.
"""

import struct
from contextlib import suppress
from typing import Literal

import numpy as np

Curve = Literal["sRGB", "linear", "PQ", "HLG", "log"] | float
"""A number is a plain exponent. No file has "log", which is for speckle."""

_CODES: dict[int, Curve] = {4: 2.2, 5: 2.8, 8: "linear", 16: "PQ", 18: "HLG"}  # of ITU-T H.273
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128  # SMPTE ST 2084
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073  # ITU-R BT.2100
_KNEE = 0.04045  # where sRGB's straight part ends (IEC 61966-2-1)


def unusual_cicp(primaries: int, curve: int) -> tuple[int, int] | None:
    """None for codes that mean sRGB, or near enough to need no mark."""
    return None if primaries in (1, 2) and curve in (1, 2, 6, 13) else (primaries % 256, curve % 256)


def curve_of(cicp: tuple[int, int] | None, profile: bytes | None, gamma: float | None) -> Curve:
    """The codes outrank a profile, and that a PNG's gamma. A table that is no plain power is taken for sRGB's."""
    if cicp:
        return _CODES.get(cicp[1], "sRGB")
    exponent = _exponent(profile) if profile else gamma
    return "sRGB" if not exponent or not 0.5 < exponent < 4 else "linear" if abs(exponent - 1) < 0.01 else exponent


def _exponent(profile: bytes) -> float | None:
    with suppress(struct.error):
        for n in range(min(int.from_bytes(profile[128:132]), 200)):
            name, at, _ = struct.unpack_from(">4sII", profile, 132 + 12 * n)
            if name in (b"gTRC", b"kTRC"):
                kind, count, value = struct.unpack_from(">4s4xII", profile + bytes(4), at)
                if kind == b"curv" and count < 2:
                    return (value >> 16) / 256 if count else 1.0
                if kind == b"curv":
                    return _exponent_of_table(struct.unpack_from(f">{count}H", profile, at + 12))
                return value / 65536 if kind == b"para" and count == 0 else None
    return None


def _exponent_of_table(entries: tuple[int, ...]) -> float | None:
    """Return the exponent of a curve that is a plain power, as a linear one is. sRGB's is not."""
    light, stored = np.array(entries) / 65535, np.linspace(0, 1, len(entries))
    exponent = round(float(np.log(max(np.interp(0.5, stored, light), 1e-9)) / np.log(0.5)), 2)
    return exponent if exponent > 0 and np.abs(light - stored**exponent).max() < 0.002 else None


def decode_light(values: np.ndarray, white: float, curve: Curve = "sRGB") -> np.ndarray:
    """White stays white. The curve is mirrored below black, so that nothing is clipped."""
    if curve == "linear":
        return values
    if curve == "log":  # here `white` is the least value that is told from 0
        return np.log(np.maximum(values / white, 1))
    x = np.abs(values / white)
    if curve == "sRGB":
        light = np.where(x <= _KNEE, x / 12.92, ((x + 0.055) / 1.055) ** 2.4)
    elif curve == "PQ":
        root = np.minimum(x, 1.5) ** (1 / _M2)
        light = ((root - _C1).clip(0) / (_C2 - _C3 * root)) ** (1 / _M1)
    elif curve == "HLG":
        light = np.where(x <= 0.5, x * x / 3, (np.exp((np.minimum(x, 4) - _C) / _A) + _B) / 12)
    else:
        light = x**curve
    return white * np.copysign(light, values)


def encode_light(values: np.ndarray, white: float, curve: Curve = "sRGB") -> np.ndarray:
    if curve == "linear":
        return values
    if curve == "log":
        return white * np.exp(values)
    x = np.abs(values / white)
    if curve == "sRGB":
        stored = np.where(x <= _KNEE / 12.92, x * 12.92, 1.055 * x ** (1 / 2.4) - 0.055)
    elif curve == "PQ":
        stored = ((_C1 + _C2 * x**_M1) / (1 + _C3 * x**_M1)) ** _M2
    elif curve == "HLG":
        stored = np.where(x <= 1 / 12, np.sqrt(3 * x), _A * np.log(np.maximum(12 * x, 1) - _B) + _C)
    else:
        stored = x ** (1 / curve)
    return white * np.copysign(stored, values)
