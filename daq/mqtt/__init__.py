"""Publishes what the store holds. No broker, however it fails, can delay or stop a run."""

from daq.mqtt.broker import Broker, parse_broker
from daq.mqtt.publisher import Publisher
from daq.mqtt.subscriber import StationMessage, Subscriber

__all__ = ["Broker", "Publisher", "StationMessage", "Subscriber", "parse_broker"]
