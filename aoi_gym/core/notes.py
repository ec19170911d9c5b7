"""A sentence that a reader must know before quoting a result."""

from typing import Self

ON_P4 = "P4"  # the kind of the notes that are shown only where P4 is


class Note(str):
    """A string to users and in files. Reports go by its `kind`, and never read its words.

    Notes of one kind say the same with other figures. The `gist` is without a policy's name,
    figures or advice, to be said once for many results. Both are the text unless they are given.
    """

    kind: str
    gist: str

    def __new__(cls, text: str, kind: str = "", gist: str = "") -> Self:
        note = super().__new__(cls, text)
        note.kind, note.gist = kind or note.text, gist or note.text
        return note

    @classmethod
    def of(cls, note: str) -> "Note":
        return note if isinstance(note, Note) else cls(note)

    @property
    def text(self) -> str:
        """As a `str` and nothing more, for plain data."""
        return str(self)
