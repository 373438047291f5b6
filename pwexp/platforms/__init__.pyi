from .exporting import export as export
from .importing import Imported as Imported
from .importing import import_responses as import_responses
from .recognition import count_records as count_records
