"""Files to columns of text. Nothing here knows the language."""
