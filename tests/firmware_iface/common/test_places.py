import math
import re

import pytest

from controller.aim import Aim
from hil import InputError
from tests.support import scenario

SIRIUS = 101.2875  # degrees of right ascension, for 6 h 45 min 9 s
TYPED = {
    "latitude": {
        48.1: [
            "48.1 N", "48.1N", "n48.1", "48,100 N", "48.1 north", "48.1 deg N", "48.1degN", "48°06'N", "48º06´ N",
            "48 06 N", "N 48° 06.0'", "48.1 deg", "48.1 degs", "48.1 degrees", "N 48.1 deg", "48°06 deg",
        ],
        48.10333333: ["48°06′12″N", "48° 06’ 12” N", "48°06'12\"N", "48°06'12''N", "48:06:12", "48d06m12s"],
        -33.9: ["33.9° S", "33.9 s", "33°54′S", "-33°54'", "−33° 54′", "33d54m00S", "33°54'00s"],
        -0.5: ["-0°30'", "0°30'S"],
        28.64788976: ["0.5", "0.5 rad", "0.5 rad N"],
    },
    "longitude": {-11.6: ["11.6 W", "W 011°36.0'", "11°36′ west"], 11: ["11E", "11 e", "1.1e1 E"]},
    "right_ascension": {
        SIRIUS: [
            "6h45m09s", "6h 45m 09.0s", "6ʰ45ᵐ09ˢ", "6H45M09S", "6 h 45 min 9 s", "6.7525 h", "06:45:09", "06 45 09",
            "6h45m09 deg", "101°17′15″", "101.2875 deg",
        ]
    },
    "declination": {-16.71611111: ["−16° 42′ 58″", "-16 42 58", "-16:42:58 deg", "16°42′58″S"]},
}  # fmt: skip


@pytest.mark.parametrize("name", TYPED)
def test_a_coordinate_is_read_as_maps_and_catalogues_write_it(name):
    for degrees, texts in TYPED[name].items():
        for text in texts:
            assert math.degrees(Aim.declaration(name).read(text)) == pytest.approx(degrees, abs=1e-7), text


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("latitude", "48.1 E", "has the letter E, but a latitude takes N or S"),
        ("longitude", "11°36′N", "has the letter N, but a longitude takes E or W"),
        ("right_ascension", "6 W", "has the letter W, but a right ascension takes no letter"),
        ("latitude", "-33.9 S", "has both a sign and the letter S"),
        ("latitude", "N -48", "has both a sign and the letter N"),
        ("longitude", "+11.6 W", "has both a sign and the letter W"),
        ("latitude", "48°60'N", "has 60 or more minutes"),
        ("latitude", "48.5°30'", "has a fraction before its last part"),
        ("declination", "3h", "is in hours"),
        ("right_ascension", "25 h", "is over 24 h"),
        ("right_ascension", "06:45:09 deg", 'write "06h45m09s" for hours, or "06°45′09″" for degrees'),
        ("latitude", "95 N", 'must be from -90 deg to 90 deg, not "95 N"'),
        ("latitude", "N", "is not a latitude"),
        ("latitude", "48°06'12\"5", "is not a latitude"),
        ("latitude", "4" * 200 + " N", "is longer than"),
    ],
)
def test_a_wrong_coordinate_is_refused_by_its_cause(name, text, cause):
    with pytest.raises(InputError, match=f"target.{name}: .*{re.escape(cause)}"):
        scenario({f"target.{name}": text})


def test_the_letters_are_still_units_for_other_keys():
    loaded = scenario({"engine": {"thrust": "48.1 N", "isp": "220 s"}, "duration": "2 h"})
    assert (loaded.engine.thrust, loaded.duration) == (48.1, 7200)
    with pytest.raises(InputError, match=r"initial.angle: .*wrong dimension"):
        scenario({"initial.angle": "48.1 N"})
