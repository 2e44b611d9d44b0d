from tests.support.runs import store

__all__ = ["store"]
