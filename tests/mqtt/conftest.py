from tests.support.mosquitto import mosquitto
from tests.support.runs import store

__all__ = ["mosquitto", "store"]
