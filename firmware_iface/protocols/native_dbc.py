"""Writes the native protocol's DBC file from its layouts. `make docs` runs it."""

from firmware_iface.protocols.native import LAYOUTS, NODES, VERSION, Kind, to_can


def dbc() -> str:
    lines = [f'VERSION "wheelbench native {VERSION}"', "", "NS_ :", "", "BS_:", "", "BU_: Host Device"]
    for node in NODES:
        for kind, layout in LAYOUTS.items():
            sender, receiver = ("Host", "Device") if kind < Kind.MOTION else ("Device", "Host")
            lines += ["", f"BO_ {to_can(node, kind, {}).id} {kind.name}_{node}: {layout.size} {sender}"]
            start = 0
            for field in layout.fields:
                low, high = (f"{bound / field.per_unit:.10g}" for bound in field.bounds)
                place = f"{start}|{8 * field.size}@1{'-' if field.signed else '+'}"
                lines.append(
                    f' SG_ {field.name} : {place} ({1 / field.per_unit:g},0) [{low}|{high}] "{field.unit}" {receiver}'
                )
                start += 8 * field.size
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(dbc(), end="")
