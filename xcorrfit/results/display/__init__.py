"""How a result is laid out for people: as text, and as HTML."""
