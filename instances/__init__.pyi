from .api import (
    read_network as read_network,
    read_trips as read_trips,
)
from .file.document import parse_overrides as parse_overrides
from .file.load import bundled_names as bundled_names, load_instance as load_instance
from .file.scheme import read_scheme as read_scheme
from .formats.graph import to_networkx as to_networkx
from .generators import city as city, random_instance as random_instance
from .readers.counts import read_counts as read_counts
from .readers.interactions import read_interactions as read_interactions
from .readers.tolls import read_tollable as read_tollable, read_tolls as read_tolls
from .writers import write_atomic as write_atomic, write_table as write_table
