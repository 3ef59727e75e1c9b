"""Inertial frames, and the rotations between them. Only a conversion imports erfa."""

import math
import re
from dataclasses import dataclass

import numpy as np

from controller.orbit.parameters import Orbit
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from hil.scenario import epochs

DEFAULT = "EME2000"
_SPELLINGS = {
    "GCRF": re.compile(r"(EME|J|EARTHMJ)2000(EQ)?|EMEJ2000|J2K|[GI]CR[FS]\d*"),  # 0.02″ apart at most
    "ECLIPJ2000": re.compile(r"ECLIPJ2000"),
    "TEME": re.compile(r"TEME(OFDATE|OFEPOCH)?"),
    "TOD": re.compile(r"TOD(EARTH)?"),
    "MOD": re.compile(r"MOD(EARTH)?"),
}
_OF_DATE = ("TEME", "TOD", "MOD")
_ROTATING = (
    r"ITR[FS].*|ECE?F|ECR|EFG|TDR|GRC|PEF|GTOD|TIRS|WGS\d*|IGS\d*|IAU[A-Z]+|MOON(ME|PA).*|(?>.*(FIXED|ROTATING)).*"
    r"|RTN|RSW|RIC|QSW|TNW|NTW|VNC|VNB|LVLH|VVLH"
)
_OBLIQUITY = math.radians(84_381.448 / 3600)  # IAU 1976, which defines ECLIPJ2000


@dataclass(frozen=True)
class Frame:
    name: str
    epoch: epochs.Epoch  # axes that follow the equinox are held as they stand then

    @property
    def kind(self) -> str:
        """The one name for all of its spellings."""
        name = _letters(self.name)
        return next((kind for kind, pattern in _SPELLINGS.items() if pattern.fullmatch(name)), name)

    @property
    def is_known(self) -> bool:
        return self.kind in _SPELLINGS

    @property
    def is_of_date(self) -> bool:
        return self.kind in _OF_DATE

    def is_same(self, other: "Frame") -> bool:
        return self.kind == other.kind and (not self.is_of_date or self.epoch == other.epoch)

    def from_gcrf(self) -> Array:
        """Returns the matrix from GCRF into this frame. Raises KeyProblem."""
        kind = self.kind
        if not self.is_known:
            known = ", ".join(["EME2000", "ICRF", *_SPELLINGS])
            raise KeyProblem("frame", f"{self.name[:40]} cannot be converted; {known} can")
        if kind == "GCRF":
            return np.eye(3)
        import erfa

        if kind == "ECLIPJ2000":
            return np.asarray(erfa.rx(_OBLIQUITY, np.eye(3)))
        # The IAU 1976 precession and 1980 nutation, by which these frames are defined.
        tt = self.epoch.to("TT").julian
        matrix = erfa.pmat76(*tt) if kind == "MOD" else erfa.pnm80(*tt)
        return np.asarray(erfa.rz(erfa.eqeq94(*tt), matrix) if kind == "TEME" else matrix)


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.upper())


def check_inertial(name: str) -> None:
    """Raises KeyProblem for a rotating frame.

    A name that is not known is taken at its word, until something has to be converted.
    """
    if re.fullmatch(_ROTATING, _letters(name)):
        raise KeyProblem("frame", f"{name[:40]} is not inertial; give the orbit in EME2000, GCRF or TEME")


def rotation(source: Frame, wanted: Frame) -> Array:
    """Times a vector in `source`, it gives that vector in `wanted`. Raises KeyProblem."""
    return np.eye(3) if source.is_same(wanted) else wanted.from_gcrf() @ source.from_gcrf().T


def frame_of(orbit: Orbit) -> Frame:
    return Frame(orbit.frame or DEFAULT, epochs.start_of(orbit))


def from_gcrf(orbit: Orbit) -> Array:
    """Returns the matrix into the orbit's frame.

    It holds for the whole run, whose axes are inertial. Raises KeyProblem.
    """
    return frame_of(orbit).from_gcrf()
