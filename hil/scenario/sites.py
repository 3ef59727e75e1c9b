"""Refusing a site's name that is repeated, or that no site has."""

from firmware_iface.common.keys import KeyProblem, inside
from hil.scenario.schema import Scenario


def check_sites(scenario: Scenario) -> None:
    """Raises KeyProblem for such a name. An aim's is checked with the rest of the aim."""
    numbers: dict[str, int] = {}
    for number, site in enumerate(scenario.sites, 1):
        if (first := numbers.setdefault(site.name, number)) != number:
            raise KeyProblem(f"sites.{number}.name", f'"{site.name[:100]}" is the name of sites.{first} too')
    configuration = scenario.configuration
    for number, command in enumerate(scenario.commands, 1):
        with inside(f"commands.{number}.when"):
            configuration.check_site(command.when.site if command.when else None)
    for number, expectation in enumerate(scenario.expect, 1):
        with inside(f"expect.{number}"):
            configuration.check_site(expectation.site)
