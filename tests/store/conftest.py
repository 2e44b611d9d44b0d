from tests.support.postgres import central, postgres
from tests.support.runs import store

__all__ = ["central", "postgres", "store"]
