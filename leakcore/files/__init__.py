"""Users' files as people save them: text, tables, numbers, times and logger readings."""
