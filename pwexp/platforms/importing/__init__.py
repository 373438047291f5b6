"""From downloads to the response table: recognition, visits, exclusions, and the table itself."""

from pwexp.platforms.importing.importer import Imported, import_responses
from pwexp.platforms.importing.recognition import count_records
from pwexp.responses.layout import exclusions_path

__all__ = ["Imported", "count_records", "exclusions_path", "import_responses"]
