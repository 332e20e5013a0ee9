"""People's files: tables, station records, places and site series."""
