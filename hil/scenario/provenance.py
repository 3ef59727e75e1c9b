"""Where a scenario's settings came from. It travels with them, so a recording gives the warnings that its run did."""

from firmware_iface.common.keys import Section, flag, names

# The tables whose defaults are the paper's spacecraft, wheel and slew, and so are no neutral choice.
PAPERS_TABLES = ("spacecraft", "wheel", "initial")


class Provenance(Section):
    """What wheelbench notes as it loads a scenario. It is not for a user to set, and changes nothing that is flown."""

    left_out: tuple[str, ...] = names("In a resolved table, the paper's defaults that nobody gave.")
    replaced: tuple[str, ...] = names("The parts of the scenario's mission that its rig file replaced.")
    ignored: tuple[str, ...] = names(
        "The keys of our own controller that were given beside outside software."
    )
    empty_file: bool = flag(False, "The scenario's file set no key.")
    empty_rig: bool = flag(False, "The rig file set no key.")
    arm_option: bool = flag(False, "The user asked to arm, and so expects real hardware. This arms nothing.")
    debug_option: bool = flag(False, "The user asked to lift `software.timeout`, for a debugger.")
    driver_option: bool = flag(False, "The user named a driver in an option, and so expects a link.")
