"""Arrays and numbers in, arrays out. Nothing here opens a file or sees the settings."""
