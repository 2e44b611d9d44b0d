"""Where runs are kept: SQLite at each station, and a PostgreSQL copy for a whole floor."""

from daq.store.database import NoStore
from daq.store.results import Annotation, Note, StoredRun
from daq.store.store import Store, open_store
from daq.store.writer import RunWriter

__all__ = ["Annotation", "NoStore", "Note", "RunWriter", "Store", "StoredRun", "open_store"]
