"""The protocol's declarations, written out as the C header and as the tables of its page."""

import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from firmware_iface.messages import Mode, Output
from firmware_iface.protocols import software as protocol
from firmware_iface.protocols.software import STRUCTURES, Config, Field, Layout, fields_of

_WIDTH = 116
_C_TYPES = {float: "double", int: "int", bool: "bool"}
_WIRE_TYPES = {float: "f64", int: "i32", bool: "u8"}
_LIMITS = {"wheel_count": "WB_MAX_WHEELS", "telemetry_count": "WB_MAX_TELEMETRY"}
_MOST = {"wheel_count": protocol.MOST_WHEELS, "telemetry_count": protocol.MOST_TELEMETRY}
_OUTPUTS = (Output.VOLTAGE, Output.TORQUE, Output.SPEED)
_ASCII = str.maketrans({"·": " ", "²": "^2", "`": ""})
_PURPOSES = {
    "config": "What is declared of the spacecraft. The true one may differ.",
    "sensors": "One tick's readings, and what is asked for. A reading whose flag is false means nothing.",
    "actuators": "Your commands. On entry each wheel is NaN, and the rest is 0.",
    "status": "What you report, if anything. On entry all of it is NaN. No verdict on pointing rests on it.",
}
_TEMPLATE = """\
/* The interface between wheelbench and your flight software. It is C99, and needs no C library.
 *
 * `wheelbench software new` wrote this file, so do not edit it. All values are in SI units.
 * A quaternion is {{w, x, y, z}}, with its scalar first, and it turns body vectors into inertial ones.
 */
#ifndef WHEELBENCH_H
#define WHEELBENCH_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {{
#endif

#define WB_PROTOCOL_VERSION {version}
#define WB_CONVENTIONS "{conventions}"
#define WB_MAX_WHEELS {wheel_count}
#define WB_MAX_TELEMETRY {telemetry_count}

enum {{ {modes} }}; /* mode */
enum {{ {outputs} }}; /* output */

{structures}
/* You write these two. wb_start is called before each run, and returns 0 if it can fly. On a board nothing else is
 * reset then, so set all of your state there. `config` lasts for the whole run. wb_step is called on every tick. */
int wb_start(const wb_config *config);
void wb_step(const wb_sensors *in, wb_actuators *out, wb_status *status);

/* Returns the number of that name in [software.parameters], or `otherwise` if there is none. */
double wb_parameter(const char *name, double otherwise);

/* A board gives wb_receive the bytes that arrive, in pieces of any size, and supplies wb_send, which sends a whole
 * frame. wb_start, wb_step and wb_send are all called from inside wb_receive. On a PC, wheelbench_pc.c does this. */
void wb_receive(const uint8_t *data, size_t size);
void wb_send(const uint8_t *frame, size_t size);

/* For wheelbench.c: the largest payloads, and each field in the order that it travels. */
#define WB_MAX_HELLO {hello}
#define WB_MAX_SENSORS {sensors}
#define WB_MAX_REPLY {reply}
{lists}
#ifdef __cplusplus
}}
#endif

#endif
"""


def _structure(name: str) -> Iterator[str]:
    yield from (f"/* {_PURPOSES[name]} */", "typedef struct {")
    for field in fields_of(STRUCTURES[name]):
        sizes = "".join(f"[{size}]" for size in field.shape_with(_LIMITS))
        start = f"    {_C_TYPES[field.scalar]} {field.name}{sizes};".ljust(41) + "/* "
        notes = f"[{field.about.unit_and_frame}] " * bool(field.about.unit_and_frame)
        comment = (notes + field.about.meaning).translate(_ASCII) + "\N{NO-BREAK SPACE}*/"
        lines = textwrap.fill(comment, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
        yield lines.replace("\N{NO-BREAK SPACE}", " ")
    yield f"}} wb_{name};\n"


def _field_list(name: str) -> str:
    entries = (
        f"X({_WIRE_TYPES[field.scalar]}, {field.name}, {_count_in_c(field)})"
        for field in fields_of(STRUCTURES[name])
    )
    return " \\\n    ".join([f"#define WB_{name.upper()}_FIELDS(X, config)", *entries]) + "\n"


def _count_in_c(field: Field) -> str:
    return " * ".join(map(str, field.shape_with({name: f"(config).{name}" for name in _LIMITS}))) or "1"


def header() -> str:
    longest_parameter = protocol.LONGEST_NAME + 1 + 8
    return _TEMPLATE.format(
        version=protocol.VERSION,
        conventions=protocol.CONVENTIONS,
        modes=", ".join(f"WB_{mode.name} = {mode.value}" for mode in Mode),
        outputs=", ".join(f"WB_{output.name} = {output.value}" for output in _OUTPUTS),
        structures="\n".join(line for name in STRUCTURES for line in _structure(name)),
        hello=len(protocol.greeting())
        + Layout(Config, _MOST).size
        + protocol.MOST_PARAMETERS * longest_parameter,
        sensors=Layout(STRUCTURES["sensors"], _MOST).size,
        reply=protocol.reply_size(_MOST),
        lists="".join(map(_field_list, STRUCTURES)),
        **_MOST,
    )


def _table(name: str) -> str:
    lines = ["| Field | On the wire | Unit and frame | What it holds |", "|---|---|---|---|"]
    for field in fields_of(STRUCTURES[name]):
        sizes = "".join(
            f"[{size}]" for size in field.shape_with({"wheel_count": "W", "telemetry_count": "T"})
        )
        about = field.about
        lines.append(
            f"| `{field.name}` | `{_WIRE_TYPES[field.scalar]}{sizes}` | {about.unit_and_frame} | {about.meaning} |"
        )
    return "\n".join(lines) + "\n"


def with_tables(page: str) -> str:
    """Returns the protocol's page, with the table under each structure's heading written anew."""
    return re.sub(r"(?m)^(### `wb_(\w+)`\n\n)(?:\|.*\n)*", lambda found: found[1] + _table(found[2]), page)


if __name__ == "__main__":
    Path(__file__).with_name("starter").joinpath("wheelbench.h").write_bytes(header().encode())
    for path in map(Path, sys.argv[1:]):
        path.write_bytes(with_tables(path.read_text(encoding="utf-8")).encode())
