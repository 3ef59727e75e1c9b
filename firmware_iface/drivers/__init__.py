"""Host drivers: each speaks one device's protocol over a link. The names in `__all__` are public."""

from firmware_iface.drivers.base import WheelDriver, WheelSample
from firmware_iface.drivers.sensor import SensorDriver
from firmware_iface.errors import LinkError
from firmware_iface.protocols.frame import Frame

__all__ = ["Frame", "LinkError", "SensorDriver", "WheelDriver", "WheelSample"]
