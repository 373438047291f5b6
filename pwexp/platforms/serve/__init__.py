"""pwexp's own server: it shows a study in the browser, and keeps the answers in an SQLite database.

Only the reader loads with this package. The web framework loads with ``serving``.
"""

from pwexp.platforms.base import Platform
from pwexp.platforms.serve.reading import read, recognise

PLATFORM = Platform(name="serve", downloads="a database of pwexp serve", recognise=recognise, read=read)
